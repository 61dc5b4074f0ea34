"""Prints what a few runs give on the ranks that this program is started on."""

import sys
from hashlib import sha256

import numpy as np

from hpcusp.ci.hamiltonian import factors
from hpcusp.ci.options import CiOptions
from hpcusp.ci.solver import solve_ci
from hpcusp.integrals.hamiltonian import Hamiltonian
from hpcusp.runtime.ranks import world
from hpcusp.runtime.steps import finish

JOBS = [
    {"cmin": 2e-3, "states": 2, "pt2": True, "max_cycles": 3},
    {"cmin": 1e-2, "draw": "uniform", "natural_orbitals": True, "max_cycles": 2},
    {"cmin": 0, "frozen_core": 2, "max_cycles": 1},
    {"cmin": 0.9, "pt2": True, "max_cycles": 1},
]

if __name__ == "__main__":
    factors.MEMBERS_WORTH_LENDING, factors.MEMBERS_PER_SHARD = 0, 1500
    stored = np.load(sys.argv[1])
    hamiltonian = Hamiltonian(
        0.0, stored["one_body"], stored["two_body"], 8, 1, stored["irreps"], 0, tuple("abcd")
    )
    for job in JOBS:
        state = finish(solve_ci(hamiltonian, CiOptions(**job), 7, world()))
        csfs = sha256(state.space.configurations.tobytes() + state.space.couplings.tobytes()).hexdigest()
        if world().is_root:
            print(csfs, state.energies.sum() + (state.summary()["pt2"] or 0) + np.abs(state.density).sum())
