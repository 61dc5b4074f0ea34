"""Cuts long kernel calls into pieces, so that a solver pauses often. The cuts change no result."""

import math

from hpcusp.qmc.trial.function import TrialFunction
from hpcusp.runtime.ranks import Ranks

PIECE_SECONDS = 0.5

# A multiple of every vector width.
SMALLEST_PIECE = 16


def step_seconds(trial: TrialFunction) -> float:
    """A rough cost of one walker step. A clock would differ between ranks, which must pause together."""
    electrons, atoms = trial.molecule.electrons, len(trial.molecule.symbols)
    return 1e-7 * electrons * (electrons + 4 * atoms) * (1 + len(trial.expansion.up) / 100)


def pieces(trial: TrialFunction, walkers: int, steps: int, ranks: Ranks) -> list[slice]:
    """Slices of this rank's share of `walkers`. Every rank gets the same number, and at least one."""
    length = SMALLEST_PIECE * math.ceil(PIECE_SECONDS / (step_seconds(trial) * steps * SMALLEST_PIECE))
    return [slice(start, start + length) for start in range(0, math.ceil(walkers / ranks.size), length)]
