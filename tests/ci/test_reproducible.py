import numpy as np
import pytest

from hpcusp.ci.hamiltonian import copies, outer
from hpcusp.ci.hamiltonian.matrix import Workspace, build_matrix
from hpcusp.ci.hamiltonian.model import build_model
from hpcusp.ci.options import CiOptions
from hpcusp.ci.solver import solve_ci
from hpcusp.runtime.ranks import alone
from hpcusp.runtime.steps import finish
from tests.ci.fingerprint import JOBS, SKEWED_JOBS
from tests.ci.hamiltonians import WATER, molecular
from tests.ci.oracle import solve
from tests.launch import run_python


def water():
    return molecular(WATER, "6-31g", "C2v", frozen=1)


def test_one_seed_gives_the_same_csfs_on_any_ranks(tmp_path):
    np.savez(tmp_path / "water.npz", **vars(water()))
    program = "-m", "tests.ci.fingerprint", tmp_path / "water.npz"
    runs = [run_python(*program, ranks=ranks, HPCUSP_RANKS_PER_NODE="2") for ranks in (1, 3)]
    assert [run.returncode for run in runs] == [0, 0], runs[1].stderr
    assert len(runs[0].stdout.splitlines()) == len(JOBS) + len(SKEWED_JOBS)
    assert runs[1].stdout == runs[0].stdout


@pytest.mark.parametrize(
    "options",
    [
        {"cmin": 1.2e-3, "natural_orbitals": True, "extrapolate": True},
        {"cmin": 1e-2, "states": 2, "draw": "uniform", "max_cycles": 8},
        {"cmin": 0, "frozen_core": 2, "states": 2},
    ],
)
def test_every_snapshot_leads_to_the_same_bits(options, monkeypatch):
    monkeypatch.setattr("hpcusp.ci.selection.full.ITERATIONS_PER_CYCLE", 5)
    monkeypatch.setattr(outer, "MOST_ROOM", 200_000)
    steps = solve_ci(water(), CiOptions(**options), 1, alone())
    snapshots = [step.snapshot() for step in steps if step.snapshot]
    unbroken = solve(water(), **options)
    assert len(snapshots) > 2
    for snapshot in snapshots[:: 1 + len(snapshots) // 5]:
        assert not snapshot.summary()["converged"]
        resumed = solve(water(), snapshot, **options)
        assert resumed.summary() == unbroken.summary()
        assert np.array_equal(resumed.coefficients, unbroken.coefficients)


def test_a_pruned_matrix_has_the_bits_of_a_new_one():
    space, rng = solve(water(), cmin=1e-3).space, np.random.default_rng(0)
    work = Workspace(finish(build_model(water(), alone())), alone(), 1)
    finish(work.matrix(space))
    for share in (0.9, 0.5, 0.05):
        pruned = finish(work.pruned(space, rng.random(len(space)) < share))
        space, vector = pruned.space, rng.normal(size=len(pruned.diagonal))
        new = finish(build_matrix(work.model, space, alone()))
        assert np.array_equal(pruned.shifts, new.shifts) and np.array_equal(pruned.diagonal, new.diagonal)
        assert np.array_equal(finish(pruned.apply(vector, "")), finish(new.apply(vector, "")))


def test_portions_and_the_pair_table_change_no_bit(monkeypatch):
    whole = solve(water(), cmin=1e-3, pt2=True).summary()
    monkeypatch.setattr(copies, "CONFIGURATIONS_PER_PORTION", 100)
    monkeypatch.setenv("HPCUSP_MEMORY_GB", "1")
    monkeypatch.setattr("hpcusp.ci.hamiltonian.model.TABLE_SHARE", 1e-5)
    assert solve(water(), cmin=1e-3, pt2=True).summary() == whole
