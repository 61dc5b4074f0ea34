"""The directions in which optimisation may move each orbital."""

from collections import defaultdict

import numpy as np

from hpcusp.ci.solution.expansion import Expansion
from hpcusp.qmc.trial.shells import RadialShell, shell_starts, unstacked
from hpcusp.runtime.arrays import Array
from hpcusp.system.molecule import Molecule

# The optimiser's cost goes as the square of this. Beyond it, the least important parts are left as they are.
MAX_PARAMETERS = 600
# A part of an orbital with a smaller norm is noise from an unconverged or truncated calculation.
NOISE = 1e-3


def like_shells(molecule: Molecule, shells: list[RadialShell]) -> list[list[int]]:
    """Groups of shells that differ only in their atom, which symmetry can take into each other."""
    groups = defaultdict(list)
    for index, s in enumerate(shells):
        groups[molecule.nuclear_charges[s.atom], s.l, s.exponents.tobytes(), s.size].append(index)
    return list(groups.values())


def _span(vectors: Array, tolerance: float) -> tuple[Array, Array]:
    """Orthonormal columns for the span of the columns of `vectors`, and for its complement."""
    left, sizes, _ = np.linalg.svd(vectors)
    rank = np.count_nonzero(sizes > tolerance)
    return left[:, :rank], left[:, rank:]


def symmetric_patterns(blocks: list[Array], is_in_irrep: Array) -> Array:
    """[shell, m, pattern]: the combinations of like shells that belong to an irrep, read off its orbitals."""
    parts = np.stack([block[:, :, is_in_irrep].transpose(1, 0, 2) for block in blocks])
    flat = parts.reshape(parts.shape[0] * parts.shape[1], -1)
    patterns = _span(flat @ flat.T, (10 * NOISE) ** 2)[0]
    return patterns.reshape(*parts.shape[:2], patterns.shape[1])


def _spread(shells: tuple[RadialShell, ...], group: list[int], patterns: Array) -> Array:
    """[function, direction]: every radial function of the group's shells in every pattern."""
    starts, size = shell_starts(shells), shells[group[0]].size
    directions = np.zeros((starts[-1], size * patterns.shape[2]))
    for index, pattern in zip(group, patterns, strict=True):
        directions[starts[index] : starts[index + 1]] = np.kron(np.eye(size), pattern)
    return directions


def _occupations(expansion: Expansion, count: int) -> tuple[Array, Array]:
    """Each orbital's occupation, and whether orbital k is in every string that holds j, as [j, k]."""
    strings = np.zeros((2, len(expansion.up), count))
    for occupied, spin in zip((expansion.up, expansion.down), strings, strict=True):
        np.put_along_axis(spin, occupied, 1, axis=1)
    together = strings[0].T @ strings[0] + strings[1].T @ strings[1]
    return expansion.determinant_coefficients**2 @ strings.sum(0), together == np.diag(together)[:, None]


def orbital_directions(
    shells: tuple[RadialShell, ...],
    coefficients: Array,
    groups: list[list[int]],
    patterns: list[list[Array]],
    expansion: Expansion,
    conditions: Array,
) -> tuple[Array, Array]:
    """Orthonormal directions[function, parameter], and the orbital that each one moves.

    patterns[orbital][group] are those that symmetry allows. The directions keep conditions @ orbital = 0, and
    leave out the orbitals that a determinant already holds, which would change nothing.
    """
    occupations, is_companion = _occupations(expansion, coefficients.shape[1])
    weights = np.array([np.sum(block**2, axis=(0, 1)) for block in unstacked(shells, coefficients)])
    is_atom = len({shell.atom for shell in shells}) == 1
    candidates = [
        (-occupations[orbital] * weights[group, orbital].sum(), orbital, index)
        for orbital in range(len(occupations))
        for index, group in enumerate(groups)
        # The point group of an atom would let s mix with d, and break its spherical symmetry.
        if not is_atom or weights[group, orbital].sum() > NOISE**2
    ]
    chosen, count = defaultdict(list), 0
    for _, orbital, index in sorted(candidates):
        count += patterns[orbital][index].shape[2] * shells[groups[index][0]].size
        if count <= MAX_PARAMETERS:
            chosen[orbital].append(_spread(shells, groups[index], patterns[orbital][index]))
    directions, owners = [np.zeros((len(coefficients), 0))], []
    for orbital, parts in sorted(chosen.items()):
        allowed = np.hstack(parts)
        allowed = allowed @ _span((conditions @ allowed).T, 1e-9)[1]
        companions = np.linalg.qr(coefficients[:, is_companion[orbital]])[0]
        directions.append(allowed @ _span(allowed.T @ companions, 0.7)[1])
        owners += [orbital] * directions[-1].shape[1]
    joined = np.hstack(directions)
    return np.where(np.abs(joined) > 1e-12, joined, 0.0), np.array(owners, int)
