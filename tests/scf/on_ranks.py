"""Saves the orbitals of a few systems, and checks that a refusal reaches every rank."""

import sys
from pathlib import Path

import numpy as np

from hpcusp.runtime.errors import InputError
from hpcusp.runtime.ranks import world
from hpcusp.system.build import build_system
from hpcusp.system.options import SystemOptions
from tests.scf.solving import solve


def orbitals(ranks):
    found = {}
    for atoms in ("Be", "C", "N 0 0 0; N .5 .7 .68"):
        system = build_system(SystemOptions(atoms=atoms, basis="cc-pVDZ"), Path())
        found[atoms] = solve(system, ranks=ranks).orbitals
    try:
        solve(system, ranks=ranks, occupations={"Au": 14})
    except InputError:
        return found
    raise AssertionError("impossible occupations were accepted")


if __name__ == "__main__":
    found = orbitals(world())
    if world().rank == world().size - 1:
        np.savez(sys.argv[1], **found)
