"""The cost near the present parameters as a quadratic form, and the step that minimises it.

With O_i = d ln Psi / dp_i - <d ln Psi / dp_i>, G_i = dE_L / dp_i and e = E_L - <E_L>, the linear method has

    S_ij = <O_i O_j>,  H_ij = <O_i (O_j e + G_j)>,  H_i0 = <O_i e>.

H is left unsymmetrised, which cancels most of its noise (Toulouse and Umrigar, J. Chem. Phys. 126, 084102).
The variance on a fixed sample has the Gauss-Newton form var(e + G.dp).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hpcusp.qmc.engine import Derivatives, Engine
from hpcusp.qmc.optimize.sample import Estimate, Sample, for_each_chunk
from hpcusp.qmc.pacing import step_seconds
from hpcusp.qmc.statistics.exact_sums import to_fixed
from hpcusp.qmc.trial.function import parameters
from hpcusp.runtime.arrays import Array
from hpcusp.runtime.ranks import Ranks
from hpcusp.runtime.steps import Solver, Step

# Takes derivatives[configuration, parameter] to those along some directions.
Projection = Callable[[Array], Array]


@dataclass(frozen=True)
class Cost:
    """energy_weight E + variance_weight var(E_L)."""

    energy_weight: float
    variance_weight: float

    def __call__(self, energy: Array, variance: Array) -> Array:
        return self.energy_weight * energy + self.variance_weight * variance


@dataclass(frozen=True)
class Model:
    """The cost changes by about 2 gradient.dp + dp.curvature.dp. `overlap` is S."""

    overlap: Array
    curvature: Array
    gradient: Array


@dataclass(frozen=True)
class Proposal:
    """A step, the fall in the cost that it promises, and the part of that which is not noise."""

    shift: float
    step: Array
    gain: float
    signal: float


def chunk_moments(derivatives: Derivatives, estimate: Estimate) -> Array:
    """[3, 2 + parameters, 2 + parameters]: the sums of products from which S, H and the variance follow."""
    e, log, slope = (
        derivatives.energy - estimate.energy,
        derivatives.log_derivatives,
        derivatives.energy_derivatives,
    )
    one = np.ones(len(e))
    basis = np.column_stack((one, e, log))
    applied = np.column_stack((e, e, log * e[:, None] + slope))
    residuals = np.column_stack((one, e, slope)) * estimate.damping(e, derivatives.gradient_squared)[:, None]
    return np.array([basis.T @ basis, basis.T @ applied, residuals.T @ residuals])


def gather_moments(
    engine: Engine,
    groups: Sequence[str],
    projections: Sequence[Projection],
    parts: int,
    sample: Sample,
    ranks: Ranks,
    pause: Step,
) -> Solver[list[Array]]:
    """For each projection, the fixed-point moments of `parts` independent parts of the sample."""
    nothing = np.zeros((0, len(parameters(engine.trial, groups))))
    sizes = [project(nothing).shape[1] + 2 for project in projections]
    totals = [np.zeros((2, parts, 3, size, size), np.int64) for size in sizes]

    def add(batch: slice) -> None:
        for chunk in range(batch.start, batch.stop):
            whole = engine.derivatives(sample.configurations[chunk], groups)
            part = (sample.edges[ranks.rank] + chunk) % parts
            for total, project in zip(totals, projections, strict=True):
                log, slope = project(whole.log_derivatives), project(whole.energy_derivatives)
                along = replace(whole, log_derivatives=log, energy_derivatives=slope)
                total[:, part] += to_fixed(chunk_moments(along, sample.estimate))

    seconds = 5 * step_seconds(engine.trial) + 3e-10 * sum(size**2 for size in sizes)
    yield from for_each_chunk(add, sample, seconds, ranks, pause)
    for total in totals:
        ranks.sum_in_place(total)
    return totals


def _covariance(products: Array) -> Array:
    means = products[0] / products[0, 0]
    return products / products[0, 0] - np.outer(means, means)


def quadratic_model(moments: Array, cost: Cost) -> Model:
    basis, applied, residuals = moments
    covariance, variance = _covariance(basis), _covariance(residuals)
    overlap, left = covariance[2:, 2:], covariance[2:, 1]
    energy, log = basis[0, 1] / basis[0, 0], basis[0, 2:] / basis[0, 0]
    applied = applied / basis[0, 0]
    hamiltonian = applied[2:, 2:] - np.outer(log, applied[0, 2:]) - np.outer(left, log) - energy * overlap
    return Model(overlap, cost(hamiltonian, variance[2:, 2:]), cost(left, variance[2:, 1]))


def propose(model: Model, halves: Sequence[Array], shift: float, eigenvalue_rounds: int) -> Proposal:
    """The eigenvector (1, dp) of H + shift that is connected to the present function.

    Its lower rows are (H + shift - lambda S) dp = -H_i0, and its first is lambda = H_j0 dp_j. Newton's method on
    lambda costs a few linear solves. Without it this is a Levenberg-Marquardt step. `halves` are the gradients
    of two independent halves of the sample: noise drops out of their cross term.
    """
    matrix, eigenvalue = model.curvature + shift * np.eye(len(model.gradient)), 0.0
    sides = -np.column_stack((model.gradient, *halves))
    steps = np.linalg.solve(matrix, sides)
    for _ in range(eigenvalue_rounds):
        step = steps[:, 0]
        norm = step @ model.overlap @ step
        if norm < 1e-3:
            break
        eigenvalue += (-abs(model.gradient @ step) - eigenvalue) / (1 + norm)
        steps = np.linalg.solve(matrix - eigenvalue * model.overlap, sides)
    signal = -(halves[0] @ steps[:, 2] + halves[1] @ steps[:, 1]) / 2
    return Proposal(shift, steps[:, 0], float(-model.gradient @ steps[:, 0]), float(signal))
