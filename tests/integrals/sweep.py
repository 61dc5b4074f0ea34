"""Random shells over extreme ranges, compared with PySCF block by block. mpmath decides where the two differ."""

from dataclasses import dataclass
from functools import reduce
from itertools import combinations_with_replacement

import numpy as np
from pyscf import gto

from hpcusp.exchange.pyscf_mole import from_mole
from hpcusp.integrals.arrays import two_electron_integrals
from hpcusp.interaction.interaction import Interaction
from hpcusp.system.basis import Basis, normalised_shell
from tests.integrals.exact import exact_integral

TOLERANCES = {"coulomb": 1e-10, "erf": 1e-10, "gaussian": 1e-8}


@dataclass
class Errors:
    """The largest ones, relative to a block's largest element where that exceeds 1."""

    blocks: int = 0
    from_pyscf: float = 0.0  # among the blocks that agree with it
    disputed: int = 0
    from_exact: float = 0.0  # among the others
    pyscf_from_exact: float = 0.0


def log_uniform(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def random_mole(random, momenta, cartesian):
    """Exponents from 1e-3 to 1e6, and each centre from 1e-6 to 100 bohr away from an earlier one.

    Half of the time the exponents lie near one scale and the distances near its length, or the blocks that mix
    centres would nearly all be trivial.
    """
    scale = log_uniform(random, 1e-3, 1e6)
    exponents, distances = (1e-3, 1e6), (1e-6, 100)
    if random.random() < 0.5:
        exponents = np.clip([scale / 30, scale * 30], *exponents)
        distances = np.clip([0.1 * scale**-0.5, 8 * scale**-0.5], *distances)
    centres = [random.normal(size=3)]
    for _ in momenta[1:]:
        direction = random.normal(size=3)
        step = log_uniform(random, *distances) * direction / np.linalg.norm(direction)
        centres.append(centres[random.integers(len(centres))] + step)
    basis = {f"He{i}": [[int(l), [log_uniform(random, *exponents), 1.0]]] for i, l in enumerate(momenta)}
    return gto.M(atom=list(zip(basis, centres, strict=True)), basis=basis, unit="bohr", cart=cartesian)


def erf_integrals(mole, omega):
    with mole.with_range_coulomb(omega):
        return mole.intor("int2e", aosym="s4")


def reference(mole, kind, rc):
    """An interaction and PySCF's integrals of it. The Gaussian is a derivative of erf(w r)/r by w."""
    if kind == "coulomb":
        return Interaction(), erf_integrals(mole, 0.0)
    integrals = erf_integrals(mole, 1 / rc)
    if kind == "erf":
        return Interaction(kind, rc), integrals
    step = 1e-3
    for shift, weight in ((-2, 1), (-1, -8), (1, 8), (2, -1)):
        integrals += np.sqrt(np.pi) / 2 * weight / (12 * step) * erf_integrals(mole, (1 + shift * step) / rc)
    return Interaction("gaussians", rc, np.array([1 / rc]), np.array([rc**-2])), integrals


def _settle(basis, interaction, quartet, ours, theirs, random):
    """Both codes' errors in the element where they differ most, and in a sum of all with random signs."""
    worst = np.unravel_index(np.nan_to_num(np.abs(ours - theirs), nan=np.inf).argmax(), ours.shape)
    errors = []
    for weights in (
        [np.eye(size)[i] for size, i in zip(ours.shape, worst, strict=True)],
        [random.choice([-1.0, 1.0], size) for size in ours.shape],
    ):
        exact = exact_integral(basis, interaction, quartet, weights)
        errors.append([abs(reduce(np.dot, weights[::-1], block) - exact) for block in (ours, theirs)])
    return np.max(errors, axis=0)[0], errors[0][1]


def compare(mole, kind, rc, random, errors):
    basis = from_mole(mole)[1]
    interaction, expected = reference(mole, kind, rc)
    actual = two_electron_integrals(basis, interaction)
    assert np.isfinite(actual).all()
    pairs = np.zeros((basis.size, basis.size), int)
    pairs[np.tril_indices(basis.size)] = np.arange(len(expected))
    pairs = np.maximum(pairs, pairs.T)
    shell_pairs = list(combinations_with_replacement(range(mole.nbas), 2))
    for bra, ket in combinations_with_replacement(shell_pairs, 2):
        a, b, c, d = (slice(*basis.offsets[i : i + 2]) for i in bra + ket)
        ours, theirs = actual[a, b, c, d], expected[pairs[a, b][:, :, None, None], pairs[c, d]]
        scale = max(np.abs(ours).max(), 1)
        errors.blocks += 1
        if (difference := np.abs(ours - theirs).max() / scale) <= TOLERANCES[kind]:
            errors.from_pyscf = max(errors.from_pyscf, difference)
            continue
        our_error, their_error = _settle(basis, interaction, bra + ket, ours, theirs, random)
        errors.disputed += 1
        errors.from_exact = max(errors.from_exact, our_error / scale)
        errors.pyscf_from_exact = max(errors.pyscf_from_exact, their_error / scale)


def sweep(kind, momenta_of_cases, seed):
    errors = Errors()
    for case, momenta in enumerate(momenta_of_cases):
        random = np.random.default_rng([seed, case])
        mole = random_mole(random, momenta, cartesian=case % 4 == 3)
        compare(mole, kind, log_uniform(random, 1e-3, 100), random, errors)
    return errors


def uncontracted(momenta, exponents, centres, cartesian=False):
    """One primitive shell on each centre."""
    shells = tuple(
        normalised_shell(atom, l, np.array([exponent]), np.ones((1, 1)))
        for atom, (l, exponent) in enumerate(zip(momenta, exponents, strict=True))
    )
    return Basis(shells, np.array(centres, float), cartesian)


def error_from_exact(basis, interaction, quartet):
    """The error in the sum of a whole block with random signs, which no single wrong element escapes."""
    block = two_electron_integrals(basis, interaction)[tuple(slice(*basis.offsets[i : i + 2]) for i in quartet)]
    random = np.random.default_rng(0)
    signs = [random.choice([-1.0, 1.0], size) for size in block.shape]
    error = reduce(np.dot, signs[::-1], block) - exact_integral(basis, interaction, quartet, signs)
    return abs(error) / max(np.abs(block).max(), 1)
