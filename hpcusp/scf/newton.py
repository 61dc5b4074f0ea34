"""Second-order steps in the orbital rotations: a descent that always converges, and the test for a minimum."""

import numpy as np

from hpcusp.runtime.arrays import Array
from hpcusp.runtime.random import generator
from hpcusp.scf.builds import Task
from hpcusp.scf.mean_field import Determinant, MeanField, spin_occupations
from hpcusp.scf.space import diagonalise_blocks

MAX_PRODUCTS = 40
LARGEST_RADIUS = 1.0
# Curvature below this marks a saddle point. Turning a molecule's open shell about its axis gives zero.
UNSTABLE = -1e-4


def _generator(determinant: Determinant, step: Array) -> Array:
    kappa = np.zeros_like(determinant.orbitals)
    kappa[determinant.rotations] = step
    return kappa - kappa.T


def rotated(determinant: Determinant, step: Array) -> Array:
    """The orbitals times exp(kappa) = cos(t) + kappa sin(t)/t, with t^2 = -kappa^2."""
    kappa = _generator(determinant, step)
    squares, axes = diagonalise_blocks(-kappa @ kappa, determinant.irreps)
    angles = np.sqrt(np.abs(squares))
    return np.asarray(
        determinant.orbitals @ (axes * np.cos(angles) + kappa @ axes * np.sinc(angles / np.pi)) @ axes.T
    )


def hessian_times(field: MeanField, determinant: Determinant, step: Array) -> Task[Array]:
    """sum over spins of 2 [F', D] + [F, D'] + [[F, kappa], D], where D' = [kappa, D] and F' is its potential."""
    kappa, fock = _generator(determinant, step), determinant.fock
    n = spin_occupations(determinant.occupations)
    # Multiplying by this, element by element, is the commutator with D.
    with_density = n[:, None, :] - n[:, :, None]
    change, coefficients = kappa * with_density, field.space.vectors @ determinant.orbitals
    response = coefficients.T @ (yield from field.potential(coefficients @ change @ coefficients.T)) @ coefficients
    product = (2 * response + fock @ kappa - kappa @ fock) * with_density + fock @ change - change @ fock
    return np.asarray(2 * product.mean(axis=0)[determinant.rotations])


def _trusted_step(field: MeanField, determinant: Determinant, radius: float) -> Task[tuple[Array, float]]:
    """Steihaug's truncated conjugate gradients, in units of the curvature: the step and the change it promises."""
    scale = determinant.curvature**-0.5
    gradient = scale * determinant.gradient
    step, residual, direction = np.zeros_like(gradient), gradient, -gradient
    goal = float(np.linalg.norm(gradient) * np.clip(np.sqrt(np.linalg.norm(gradient)), 0.01, 0.2))
    for _ in range(MAX_PRODUCTS):
        product = scale * (yield from hessian_times(field, determinant, scale * direction))
        along, square, bend = step @ direction, direction @ direction, direction @ product
        to_edge = float((np.sqrt(along**2 + square * abs(radius**2 - step @ step)) - along) / square)
        length = min(float(residual @ residual / bend), to_edge) if bend > 0 else to_edge
        step, previous, residual = step + length * direction, residual, residual + length * product
        if length == to_edge or np.linalg.norm(residual) < goal:
            break
        direction = (residual @ residual) / (previous @ previous) * direction - residual
    return scale * step, float(step @ (gradient + residual)) / 2


def descend(field: MeanField, current: Determinant, tolerance: float, limit: int) -> Task[Determinant]:
    """Trust-region Newton steps, none of which raises the energy by more than rounding."""
    radius = LARGEST_RADIUS / 2
    for _ in range(limit):
        if current.meets(tolerance):
            break
        current = current.semicanonical()
        step, promised = yield from _trusted_step(field, current, radius)
        trial = yield from field.evaluate(rotated(current, step), current.occupations)
        length = float(np.linalg.norm(step * np.sqrt(current.curvature)))
        if -promised < current.energy_noise:  # Only the gradient can still tell better from worse.
            quality = 0.5 if np.linalg.norm(trial.gradient) < np.linalg.norm(current.gradient) else -1.0
        else:
            quality = (trial.energy - current.energy) / promised
        radius = length / 4 if quality < 0.25 else min(radius * (2 if quality > 0.75 else 1), LARGEST_RADIUS)
        current = trial if quality > 0 else current
        if radius < 1e-14:
            break
    return current


def downhill_direction(field: MeanField, determinant: Determinant) -> Task[Array | None]:
    """A unit rotation of negative curvature, by Davidson's method, or None at a minimum."""
    diagonal = determinant.curvature
    trial = generator(0, "scf stability").uniform(0.5, 1.5, len(diagonal)) / diagonal**3
    vectors, products = np.zeros((2, 0, len(diagonal)))
    lowest, direction = 0.0, trial
    for _ in range(min(MAX_PRODUCTS, len(diagonal))):
        trial = trial / np.linalg.norm(trial)
        for _ in range(2):
            trial = trial - vectors @ trial @ vectors
        if np.linalg.norm(trial) < 1e-8:
            break
        vectors = np.vstack([vectors, trial / np.linalg.norm(trial)])
        products = np.vstack([products, (yield from hessian_times(field, determinant, vectors[-1]))])
        values, mixtures = np.linalg.eigh(vectors @ products.T)
        lowest, direction = values[0], mixtures[:, 0] @ vectors
        residual = mixtures[:, 0] @ products - lowest * direction
        if np.linalg.norm(residual) < max(0.03 * abs(lowest), 1e-3):
            break
        trial = residual / (diagonal - min(lowest, 0))
    return direction * np.copysign(1, direction @ vectors[0]) if lowest < UNSTABLE else None
