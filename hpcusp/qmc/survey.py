"""A short VMC run that finds the system's scales, from which VMC and DMC choose their settings."""

from dataclasses import dataclass

import numpy as np

from hpcusp.interaction.interaction import Interaction
from hpcusp.qmc.distances import lengths, nuclear_distances
from hpcusp.qmc.engine import Engine
from hpcusp.qmc.pacing import pieces
from hpcusp.qmc.population import own_ids
from hpcusp.runtime.arrays import Array
from hpcusp.runtime.errors import CalculationError
from hpcusp.runtime.random import stream_key
from hpcusp.runtime.ranks import Ranks
from hpcusp.runtime.steps import Solver, Step
from hpcusp.system.molecule import Molecule

WARM_UP_STEPS = 80
SURVEY_WALKERS = 256
SURVEY_BLOCKS = 24
SURVEY_BLOCK_STEPS = 4

# The paper allows "approximately half" the radius of the first peak.
LARGEST_RC_BY_PEAK = 0.6


@dataclass(frozen=True)
class Survey:
    """outer_radius is the rms distance of the outermost electron from its nearest nucleus.

    first_peak is the radius of the pair distribution's first peak, and None for one electron.
    """

    energy: float
    variance: float
    outer_radius: float
    first_peak: float | None
    warnings: tuple[str, ...]

    @property
    def relaxation_time(self) -> float:
        """The time in which the outermost electron diffuses across its orbital: about the inverse of the gap."""
        return self.outer_radius**2 / 2


def vmc_steps(
    engine: Engine,
    positions: Array,
    walkers: int,
    key: int,
    first_step: int,
    steps: int,
    ranks: Ranks,
    pause: Step,
) -> Solver[Array]:
    """This rank's walkers after `steps` steps."""
    ids, moved = own_ids(walkers, ranks), np.empty_like(positions)
    for piece in pieces(engine.trial, walkers, steps, ranks):
        moved[piece] = engine.vmc(positions[piece], ids[piece], key, first_step, steps).positions
        yield pause
    return moved


def warm_walkers(
    engine: Engine, walkers: int, seed: int, stage: str, ranks: Ranks, steps: int = WARM_UP_STEPS
) -> Solver[Array]:
    """This rank's share of independent walkers drawn from |Psi|^2."""
    ids, positions = own_ids(walkers, ranks), []
    start_key, key = stream_key(seed, stage, "start"), stream_key(seed, stage, "warm-up")
    for piece in pieces(engine.trial, walkers, steps, ranks):
        start = engine.initial_positions(ids[piece], start_key)
        positions.append(engine.vmc(start, ids[piece], key, 0, steps).positions)
        yield Step("warming up the walkers")
    return np.concatenate(positions)


def _innermost_pair(positions: Array, molecule: Molecule) -> Array:
    """r12 of the two electrons nearest the heaviest nucleus.

    They make the pair distribution's first peak, which the other pairs reduce to a shoulder in a heavy atom.
    """
    heaviest = molecule.coordinates[np.argmax(molecule.nuclear_charges)]
    order = np.argsort(lengths(positions - heaviest), axis=1)[:, :2]
    pair = np.take_along_axis(positions, order[..., None], axis=1)
    return lengths(pair[:, 0] - pair[:, -1])


def most_likely(samples: Array) -> float:
    """The peak of a Gaussian kernel estimate of the density, found by the mean-shift iteration."""
    lower, peak, upper = np.interp([0.25, 0.5, 0.75], np.linspace(0, 1, len(samples)), np.sort(samples))
    width = 0.3 * (upper - lower)
    for _ in range(40):
        peak = np.average(samples, weights=np.exp(-0.5 * ((samples - peak) / width) ** 2))
    return float(peak)


def _radius_warnings(rc: float, first_peak: float | None) -> tuple[str, ...]:
    if first_peak is None or rc <= LARGEST_RC_BY_PEAK * first_peak:
        return ()
    return (
        f"rc = {rc:g} bohr is too large for this system: the first peak of the pair distribution is at "
        f"{first_peak:.2f} bohr, and the energy departs from the Coulomb one once rc exceeds about half of that",
    )


def take_survey(engine: Engine, interaction: Interaction, seed: int, ranks: Ranks) -> Solver[Survey]:
    molecule, key = engine.trial.molecule, stream_key(seed, "survey")
    positions = yield from warm_walkers(engine, SURVEY_WALKERS, seed, "survey", ranks)
    samples, pause = [], Step("measuring the system's scales")
    for step in range(0, SURVEY_BLOCKS * SURVEY_BLOCK_STEPS, SURVEY_BLOCK_STEPS):
        positions = yield from vmc_steps(
            engine, positions, SURVEY_WALKERS, key, step, SURVEY_BLOCK_STEPS, ranks, pause
        )
        outermost = nuclear_distances(positions, molecule)[:, molecule.nuclear_charges > 0].min(axis=1).max(axis=1)
        samples.append([engine.evaluate(positions).energy, outermost, _innermost_pair(positions, molecule)])
    energies, radii, pairs = ranks.concatenate(np.array(samples).T).transpose(1, 0, 2).reshape(3, -1)
    if not np.isfinite(energies).all():
        raise CalculationError("the trial function's local energy is not finite: build and optimise it again")
    first_peak = most_likely(pairs) if molecule.electrons > 1 else None
    outer_radius = float(np.sqrt(np.mean(radii**2)))
    warnings = _radius_warnings(interaction.rc, first_peak)
    return Survey(float(energies.mean()), float(energies.var()), outer_radius, first_peak, warnings)
