"""A short VMC run that finds the system's scales, from which VMC and DMC choose their settings."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hpcusp.interaction.interaction import Interaction
from hpcusp.qmc.distances import lengths, nuclear_distances
from hpcusp.qmc.engine import Engine
from hpcusp.qmc.pacing import pieces
from hpcusp.qmc.population import own_ids
from hpcusp.qmc.trial.atomic_model import atomic_model
from hpcusp.runtime.arrays import Array
from hpcusp.runtime.errors import CalculationError
from hpcusp.runtime.random import stream_key
from hpcusp.runtime.ranks import Ranks
from hpcusp.runtime.steps import Solver, Step
from hpcusp.system.molecule import Molecule

WARM_UP_STEPS = 80
# Copies of a walker go their own ways in this many steps.
PARTING_STEPS = 8

# Up to SMALL_SYSTEM electrons. A larger system averages over its own parts, and gets down to the fewest.
SURVEY_WALKERS, FEWEST_WALKERS = 256, 32
SURVEY_BLOCKS, FEWEST_BLOCKS = 24, 8
SURVEY_BLOCK_STEPS = 4
SMALL_SYSTEM = 10

# The paper allows "approximately half" the radius of the first peak.
LARGEST_RC_BY_PEAK = 0.6


@dataclass(frozen=True)
class Survey:
    """outer_radius is the rms distance of the outermost electron from its nearest nucleus.

    first_peak is the radius of the pair distribution's first peak, and None for one electron.
    correlation_steps is the number of VMC steps that are worth one independent sample.
    """

    energy: float
    variance: float
    outer_radius: float
    first_peak: float | None
    warnings: tuple[str, ...]
    correlation_steps: float = 4.0

    @property
    def relaxation_time(self) -> float:
        """The time in which the outermost electron diffuses across its orbital: about the inverse of the gap."""
        return self.outer_radius**2 / 2


class Start(NamedTuple):
    """What one stage hands to the next: the survey, and independent walkers from |Psi|^2, all on every rank."""

    survey: Survey
    walkers: Array


def vmc_steps(
    engine: Engine, positions: Array, walkers: int, key: int, steps: range, ranks: Ranks, pause: Step
) -> Solver[Array]:
    """This rank's walkers after these steps."""
    ids, moved = own_ids(walkers, ranks), positions.copy()
    for first in steps[::PARTING_STEPS]:
        count = min(PARTING_STEPS, steps.stop - first)
        for piece in pieces(engine.trial, walkers, count, ranks):
            moved[piece] = engine.vmc(moved[piece], ids[piece], key, first, count, measured=0).positions
            yield pause
    return moved


def warm_walkers(
    engine: Engine, walkers: int, seed: int, stage: str, ranks: Ranks, parents: Array | None = None
) -> Solver[Array]:
    """This rank's share of walkers drawn from |Psi|^2, as `parents` already are. Copies of one are neighbours."""
    ids, key = own_ids(walkers, ranks), stream_key(seed, stage, "warm-up")
    if parents is None:
        positions, steps = engine.initial_positions(ids, stream_key(seed, stage, "start")), WARM_UP_STEPS
    else:
        positions, steps = parents[ids * len(parents) // walkers], PARTING_STEPS * (walkers > len(parents))
    pause = Step("warming up the walkers")
    return (yield from vmc_steps(engine, positions, walkers, key, range(steps), ranks, pause))


def _innermost_pairs(positions: Array, centres: Array) -> Array:
    """[walker, centre]: r12 of the two electrons nearest to it.

    They make the pair distribution's first peak, which the other pairs reduce to a shoulder in a heavy atom.
    """
    order = np.argsort(lengths(positions[:, None] - centres[:, None]), axis=2)[..., :2]
    pairs = np.take_along_axis(positions[:, None], order[..., None], axis=2)
    return lengths(pairs[:, :, 0] - pairs[:, :, -1])


def _tightest_atoms(molecule: Molecule) -> Array:
    """The places of the element with the smallest shell: the heaviest, unless a potential replaces its core."""
    model, numbers = atomic_model(molecule), molecule.atomic_numbers
    return molecule.coordinates[numbers == numbers[model.atoms[model.radii.argmin()]]]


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


def _size(electrons: int) -> tuple[int, int]:
    """Walkers and blocks."""
    share = min(SMALL_SYSTEM / electrons, 1)
    walkers = FEWEST_WALKERS * math.ceil(share**2 * SURVEY_WALKERS / FEWEST_WALKERS)
    return walkers, max(round(share * SURVEY_BLOCKS), FEWEST_BLOCKS)


def take_survey(
    engine: Engine, interaction: Interaction, seed: int, ranks: Ranks, parents: Array | None = None
) -> Solver[Start]:
    molecule, key = engine.trial.molecule, stream_key(seed, "survey")
    (walkers, blocks), centres = _size(molecule.electrons), _tightest_atoms(molecule)
    positions = yield from warm_walkers(engine, walkers, seed, "survey", ranks, parents)
    ids, pause = own_ids(walkers, ranks), Step("measuring the system's scales")
    samples = np.empty((len(ids), blocks, SURVEY_BLOCK_STEPS + 1 + len(centres)))
    for block in range(blocks):
        for piece in pieces(engine.trial, walkers, SURVEY_BLOCK_STEPS, ranks):
            moved = engine.vmc(positions[piece], ids[piece], key, block * SURVEY_BLOCK_STEPS, SURVEY_BLOCK_STEPS)
            positions[piece] = moved.positions
            nearest = nuclear_distances(moved.positions, molecule)[:, molecule.nuclear_charges > 0].min(axis=1)
            columns = moved.energies.T, nearest.max(axis=1), _innermost_pairs(moved.positions, centres)
            samples[piece, block] = np.column_stack(columns)
            yield pause
    energies, radii, pairs = np.split(ranks.concatenate(samples), [SURVEY_BLOCK_STEPS, SURVEY_BLOCK_STEPS + 1], 2)
    if not np.isfinite(energies).all():
        raise CalculationError("the trial function's local energy is not finite: build and optimise it again")
    variance, outer_radius = float(energies.var()), float(np.sqrt(np.mean(radii**2)))
    correlation = max(float(energies[0].size * energies.mean(axis=(1, 2)).var() / (variance or 1)), 1.0)
    first_peak = most_likely(pairs.ravel()) if molecule.electrons > 1 else None
    warnings = _radius_warnings(interaction.rc, first_peak)
    survey = Survey(float(energies.mean()), variance, outer_radius, first_peak, warnings, correlation)
    return Start(survey, ranks.concatenate(positions))
