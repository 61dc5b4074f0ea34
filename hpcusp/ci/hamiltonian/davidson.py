"""The lowest eigenvectors by Davidson's method, J. Comput. Phys. 17, 87 (1975).

If H is not Hermitian, the right and the left vectors are found in turn, each in a subspace of its own.
"""

from dataclasses import dataclass

import numpy as np

from hpcusp.ci.hamiltonian.matrix import Matrix
from hpcusp.ci.hamiltonian.model import LEFT, RIGHT
from hpcusp.ci.hamiltonian.rows import padded
from hpcusp.ci.hamiltonian.subspace import Subspace
from hpcusp.runtime.arrays import Array
from hpcusp.runtime.errors import CalculationError
from hpcusp.runtime.kernels import kernel
from hpcusp.runtime.steps import Solver

SMALLEST_GAP = 0.02  # hartree; keeps the preconditioner positive, so that every correction points downhill
GUARD_RESIDUAL = 0.2  # of its distance from the wanted states
# Where an iteration cuts the residual r to under this share, a step of -DAMPING r / gap does about as well.
FAST_CONVERGENCE = 0.4
DAMPING = 0.75
SMALLEST_DAMPED_GAP = 1.0  # hartree
LEAST_OVERLAP = 1e-3  # of left and right vectors, below which they are taken for those of different states


def subspace_size(roots: int) -> int:
    return 6 + 4 * roots


@dataclass(frozen=True, eq=False)
class Eigenpairs:
    """vectors[side, root, csf] are normalised, and a wanted left one is orthogonal to the other right ones.

    The energies include the core energy. If a wanted root is complex they are the real parts.
    """

    energies: Array
    vectors: Array
    converged: bool
    is_real: bool = True


def require_real(found: Eigenpairs) -> None:
    if not found.is_real:
        raise CalculationError(
            "a wanted root of this Hamiltonian, which is not Hermitian, is complex, so CI has no energy to give: "
            "change ci.states or ci.cmin, or use a better Jastrow factor"
        )


def unconverged_error() -> CalculationError:
    """If H is not Hermitian, an unconverged energy is not even a bound."""
    return CalculationError(
        "the left and right CI vectors of this Hamiltonian, which is not Hermitian, did not converge, so CI has "
        "no energy to give. States may be nearly degenerate: raise ci.states, or ci.max_cycles"
    )


def require_sound(found: Eigenpairs) -> None:
    require_real(found)
    if len(found.vectors) > 1 and not found.converged:
        raise unconverged_error()


@dataclass(frozen=True, eq=False)
class Goal:
    """Roots beyond the `wanted` ones only guard against missing a state, and need only be clearly higher.

    If only vectors are needed, the last iteration may be a plain step, which saves its H x. They then count as
    unconverged, and the energies are those from before it.
    """

    tolerance: float
    iterations: int
    wanted: int
    allowed: Array | None
    only_vectors: bool


def _one_side(matrix: Matrix, side: int, guess: Array, goal: Goal) -> Solver[tuple[Eigenpairs, Array]]:
    """The roots with padded vectors and without the core energy, and the images of the vectors."""
    roots, tolerance = len(guess), max(goal.tolerance, matrix.noise)
    subspace = Subspace(matrix, side, subspace_size(roots), goal.allowed)
    for vector in guess:
        yield from subspace.add(padded(vector))
    earlier, earlier_norms, steps = np.eye(subspace.size), np.zeros(roots + 1), np.zeros(1)
    for iteration in range(goal.iterations + 1):
        ritz = subspace.ritz_pairs(roots)
        values, weights, residuals = ritz.values.real, ritz.weights, subspace.residuals(ritz)
        norms, last = matrix.rows.norms(residuals), values[: goal.wanted][-1]
        enough = np.maximum(GUARD_RESIDUAL * (values - last), tolerance)
        unconverged = np.flatnonzero(norms > enough)
        if not len(unconverged) or iteration == goal.iterations:
            break
        is_last = iteration + 1 == goal.iterations or (FAST_CONVERGENCE * norms <= enough).all()
        is_fast = (norms[unconverged] < FAST_CONVERGENCE * earlier_norms[unconverged]).all()
        if goal.only_vectors and is_last and is_fast:
            steps = residuals
            steps *= DAMPING / np.maximum(np.abs(matrix.diagonal - values[:, None]), SMALLEST_DAMPED_GAP)
            break
        if subspace.size + len(unconverged) > len(subspace.basis):
            weights = subspace.collapse(weights, earlier)
        earlier, earlier_norms[: len(norms)] = weights, norms
        for root in unconverged:
            gaps = np.maximum(np.abs(matrix.diagonal - values[root]), SMALLEST_GAP)
            residuals[root] /= norms[root]
            if not (yield from subspace.add(residuals[root] / gaps)):
                yield from subspace.add(residuals[root])
    is_real = np.abs(ritz.values.imag[: goal.wanted]).max() <= tolerance
    vectors = subspace.vectors(weights[:roots])
    vectors -= steps
    found = Eigenpairs(values[:roots], vectors[None], not len(unconverged), is_real)
    return found, subspace.images_of(weights[:roots])


def _partners(matrix: Matrix, left: Array, right: Array) -> Array | None:
    """Mixtures of `left` that each overlap one of `right` only. None if they are not of the same states."""
    overlaps = matrix.rows.products(left, right)
    is_paired = np.linalg.svd(overlaps, compute_uv=False)[-1] > LEAST_OVERLAP
    if (mixing := matrix.rows.ranks.broadcast(np.linalg.inv(overlaps) if is_paired else None)) is None:
        return None
    partners = kernel("ci").combine(mixing / np.abs(mixing).sum(1, keepdims=True), left)
    return partners / matrix.rows.norms(partners)[:, None]


def _both_sides(matrix: Matrix, guess: Array, goal: Goal) -> Solver[Eigenpairs]:
    """The energies are <L|H|R> / <L|R>, whose error is the product of those of the two vectors."""
    right, images = yield from _one_side(matrix, RIGHT, guess[RIGHT], goal)
    kets, wanted = right.vectors[0], slice(goal.wanted)
    for start in (guess[LEFT], kets):
        left, _ = yield from _one_side(matrix, LEFT, start, goal)
        bras = left.vectors[0]
        if len(bras) == len(kets) and (partners := _partners(matrix, bras[wanted], kets[wanted])) is not None:
            bras[wanted], energies = partners, right.energies.copy()
            if is_real := right.is_real and left.is_real:
                dots = matrix.rows.dots
                energies[wanted] = dots(partners, images[wanted]) / dots(partners, kets[wanted])
            return Eigenpairs(energies, np.array([kets, bras]), right.converged and left.converged, is_real)
    return Eigenpairs(right.energies, np.array([kets, kets]), False, right.is_real)


def lowest_states(
    matrix: Matrix,
    guess: Array,
    tolerance: float,
    iterations: int,
    wanted: int | None = None,
    allowed: Array | None = None,
    only_vectors: bool = False,
) -> Solver[Eigenpairs]:
    """As many roots as guess[side, root, csf] has independent ones, to a residual norm of `tolerance`."""
    is_hermitian = matrix.model.hamiltonian.is_hermitian
    goal = Goal(tolerance, iterations, wanted or guess.shape[1], allowed, only_vectors and is_hermitian)
    if is_hermitian:
        found, _ = yield from _one_side(matrix, RIGHT, guess[RIGHT], goal)
    else:
        found = yield from _both_sides(matrix, guess, goal)
    energies = found.energies + matrix.model.hamiltonian.core_energy
    vectors = np.ascontiguousarray(found.vectors[..., : len(matrix.space)])
    return Eigenpairs(energies, vectors, found.converged, bool(found.is_real))


def with_positive_leaders(matrix: Matrix, vectors: Array) -> Array:
    """With the signs that make the largest coefficient of each right vector positive."""
    leaders = [
        matrix.rows.leader(matrix.space, vectors[RIGHT], root, 1e-4)[0][root] for root in range(vectors.shape[1])
    ]
    return vectors * np.sign(leaders)[:, None]
