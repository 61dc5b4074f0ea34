"""Cuts long work into pieces and joins short work, so that a solver pauses evenly. This changes no result."""

import math

from hpcusp.qmc.trial.function import TrialFunction
from hpcusp.runtime.ranks import Ranks

PIECE_SECONDS = 0.5

# Short blocks run back to back for about RUN_SECONDS. Each takes BLOCK_SECONDS beside its steps.
RUN_SECONDS = 0.1
BLOCK_SECONDS = 1e-3

# A multiple of every vector width.
SMALLEST_PIECE = 16


def step_seconds(trial: TrialFunction) -> float:
    """A rough cost of one walker step. A clock would differ between ranks, which must pause together."""
    electrons, atoms = trial.molecule.electrons, len(trial.molecule.symbols)
    projectors = 2.5 if trial.molecule.potentials else 1
    return 6e-8 * projectors * electrons * (electrons + 4 * atoms) * (1 + len(trial.expansion.up) / 100)


def piece_length(trial: TrialFunction, steps: int) -> int:
    """The walkers that one rank moves between two pauses."""
    return SMALLEST_PIECE * math.ceil(PIECE_SECONDS / (step_seconds(trial) * steps * SMALLEST_PIECE))


def blocks_per_pause(trial: TrialFunction, walkers: int, steps: int, ranks: Ranks) -> int:
    return max(int(RUN_SECONDS / (step_seconds(trial) * steps * walkers / ranks.size + BLOCK_SECONDS)), 1)


def pieces(trial: TrialFunction, walkers: int, steps: int, ranks: Ranks) -> list[slice]:
    """Slices of this rank's share of `walkers`. Every rank gets the same number, and at least one."""
    length = piece_length(trial, steps)
    return [slice(start, start + length) for start in range(0, math.ceil(walkers / ranks.size), length)]
