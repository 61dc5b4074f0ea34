"""The CI wave function in determinants."""

from itertools import combinations
from math import comb

import numpy as np

from hpcusp.ci.solution.expansion import Expansion
from hpcusp.ci.solution.record import Solution
from hpcusp.ci.space.csfs import Space, count_shells, pack, unpack
from hpcusp.ci.space.spin import paths, spin_products
from hpcusp.runtime.arrays import Array
from hpcusp.runtime.errors import InputError
from hpcusp.runtime.memory import require_memory


def by_size(coefficients: Array) -> Array:
    return np.argsort(-np.round(np.abs(coefficients), 9), kind="stable")


def leading_csfs(state: Solution, count: int, root: int = 0) -> Array:
    """The `count` largest CSFs, and any others that are degenerate with one of them.

    Such partners have as many open shells, the same sum of orbital energies, and the same coefficient to
    within what the pruning leaves uncertain.
    """
    order = by_size(state.coefficients[root])
    if count >= len(order):
        return order
    sizes = np.abs(state.coefficients[root, order])
    slack = min(0.1 * sizes[count - 1], 1e-5 + 5 * state.threshold)
    near = np.flatnonzero(np.abs(sizes - sizes[count - 1]) <= slack)
    configurations = state.space.configurations[order[np.append(0, near)]]
    levels = unpack(configurations, state.active_orbitals) @ state.levels[state.active]
    levels, opens = levels[1:] - levels[0], count_shells(configurations)[0][1:]
    partner = np.zeros(len(near), bool)
    for chosen in np.flatnonzero(near < count)[-200:]:
        alike = np.abs(levels - levels[chosen]) <= 1e-5 + min(0.02, 20 * state.threshold) * (
            1 + abs(levels[chosen])
        )
        partner |= alike & (opens == opens[chosen]) & (np.abs(sizes[near] - sizes[near[chosen]]) <= slack)
    return order[np.concatenate([np.arange(count), near[partner & (near >= count)]])]


def _projections(open_shells: int, twice_spin: int) -> Array:
    """Every way to give the open shells +1 or -1 with M = S."""
    downs = list(combinations(range(open_shells), (open_shells - twice_spin) // 2))
    projections = np.ones((len(downs), open_shells), np.int8)
    np.put_along_axis(projections, np.array(downs, int).reshape(len(downs), -1), -1, axis=1)
    return projections


def _terms(occupations: Array, couplings: Array, twice_spin: int) -> tuple[Array, Array, Array]:
    """For CSFs with equally many open shells: each term's CSF, weight and orbitals (2 closed, 1 up, -1 down)."""
    open_shells = int((occupations[0] == 1).sum())
    projections = _projections(open_shells, twice_spin)
    used, coupling = np.unique(couplings, return_inverse=True)
    weights = spin_products(paths(open_shells, twice_spin)[used], projections)[coupling]
    csf, product = np.nonzero(np.abs(weights) > 1e-14)
    orbitals = occupations[csf]
    orbitals[orbitals == 1] = projections[product].ravel()
    return csf, weights[csf, product], orbitals


def _sorting_signs(up: Array, down: Array) -> Array:
    """From orbital order to all up before all down, relative to a determinant that fills the lowest orbitals."""
    downs_below = np.cumsum(down, axis=1, dtype=np.int16) - down
    ups, downs = int(up[0].sum()), int(down[0].sum())
    swaps = (downs_below * up).sum(1) + comb(downs, 2) + downs * (ups - downs)
    return 1 - 2 * (swaps % 2)


def _expand(space: Space, coefficients: Array, state: Solution) -> Expansion:
    twice_spin, opens = state.multiplicity - 1, count_shells(space.configurations)[0]
    groups = {n: np.flatnonzero(opens == n) for n in set(opens.tolist())}
    terms = sum(len(group) * comb(n, (n - twice_spin) // 2) for n, group in groups.items())
    require_memory(
        terms * (100 + 10 * len(state.irreps)), f"{len(space):,} CSFs in determinants", "use fewer CSFs"
    )
    occupations = np.pad(
        unpack(space.configurations, state.active_orbitals), ((0, 0), (state.frozen_core, 0)), constant_values=2
    )
    parts = []
    for group in groups.values():
        csf, weights, orbitals = _terms(occupations[group], space.couplings[group], twice_spin)
        parts.append((group[csf], weights, orbitals))
    order = np.argsort(np.concatenate([part[0] for part in parts]), kind="stable")
    csf, weights, orbitals = (np.concatenate(column)[order] for column in zip(*parts, strict=True))
    up, down = orbitals > 0, (orbitals == 2) | (orbitals == -1)
    keys = np.concatenate([pack(up), pack(down)], axis=1)
    _, firsts, inverse = np.unique(
        keys.view(f"V{8 * keys.shape[1]}")[:, 0], return_index=True, return_inverse=True
    )
    by_appearance = np.argsort(firsts)
    up_lists, down_lists = (np.nonzero(spin[firsts[by_appearance]])[1] for spin in (up, down))
    return Expansion(
        up=up_lists.reshape(len(firsts), -1),
        down=down_lists.reshape(len(firsts), -1),
        csf_coefficients=coefficients / np.linalg.norm(coefficients),
        term_csf=csf,
        term_determinant=np.argsort(by_appearance)[inverse],
        term_weight=weights * _sorting_signs(up, down),
    )


def expansion(state: Solution, csfs: int | None = None, root: int = 0) -> Expansion:
    """The largest `csfs` CSFs of a state (all, if None), normalised, over the CI orbitals with the core.

    They come by descending size, and a degenerate set is never split, so there may be a few more.
    """
    if csfs is not None and csfs < 1:
        raise InputError(f"an expansion needs at least one CSF, not {csfs}")
    chosen = leading_csfs(state, len(state.space) if csfs is None else csfs, root)
    return _expand(state.space[chosen], state.coefficients[root, chosen], state)
