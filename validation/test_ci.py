"""CI against reference energies, over seeds and ranks, and at the sizes that are too slow for the tests."""

import json
from importlib.resources import files

import numpy as np
import pytest

import hpcusp
from tests.ci.hamiltonians import WATER, hubbard
from tests.ci.oracle import exact_energies, solve
from tests.ci.reference import CASES, error_and_tolerance
from tests.launch import run_hpcusp

BERYLLIUM = {"atoms": "Be", "basis": str(files("hpcusp.study") / "be-ano-7s7p4d3f.nw")}
NEAR_EXACT = [  # cc-pVDZ with the 1s orbitals frozen, to 5e-5
    (WATER, 1, -76.24168),
    ("C 0 0 0; C 0 0 1.24253", 2, -75.72859),
    ("N 0 0 0; N 0 0 1.0977", 2, -109.27702),
]


def run(system, seed=1, **ci):
    return hpcusp.run({"seed": seed, "system": system, "ci": ci}).summary


@pytest.mark.parametrize("case", CASES, ids=str)
def test_full_ci(case):
    error, tolerance = error_and_tolerance(*case)
    print(f"error {error:.1e}")
    assert abs(error) < tolerance


@pytest.mark.parametrize("draw", ["importance", "uniform"])
def test_beryllium_in_the_ano_basis(draw):
    summary = run(BERYLLIUM, cmin=1e-4, draw=draw)
    correlation = 1e3 * (summary["scf"]["energy"] - summary["ci"]["energy"])
    print(f"{correlation:.3f} mHa with {summary['ci']['csfs']} CSFs in {summary['ci']['seconds']:.1f} s")
    assert 74.5 < correlation < 75.05


def test_beryllium_full_ci():
    assert run(BERYLLIUM, cmin=0)["ci"]["energy"] == pytest.approx(-14.648034, abs=1e-6)


@pytest.mark.parametrize(("atoms", "core", "exact"), NEAR_EXACT)
def test_pt2_and_extrapolation(atoms, core, exact):
    ci = run({"atoms": atoms, "basis": "cc-pVDZ"}, cmin=1e-4, frozen_core=core, extrapolate=True)["ci"]
    corrected, extrapolated = 1e3 * (ci["energy"] + ci["pt2"] - exact), 1e3 * (ci["extrapolated"] - exact)
    print(f"with PT2 {corrected:.3f}, extrapolated {extrapolated:.3f} +- {1e3 * ci['extrapolated_error']:.3f} mHa")
    assert abs(corrected) < 0.3
    assert abs(extrapolated) < 0.1


def test_five_seeds():
    water = {"atoms": WATER, "basis": "cc-pVDZ"}
    spread = 1e3 * np.ptp([run(water, seed, cmin=1e-4, frozen_core=1)["ci"]["energy"] for seed in range(5)])
    print(f"spread {spread:.4f} mHa")
    assert 0 < spread < 0.1


@pytest.mark.parametrize(
    ("atoms", "table"),
    [
        (WATER, "cmin = 2e-4\nfrozen_core = 1\npt2 = true"),
        ("Be", "cmin = 1e-3\nstates = 4\nnatural_orbitals = true"),
        ("C 0 0 0; C 0 0 1.24253", "cmin = 1e-3\nfrozen_core = 2\nnatural_orbitals = true"),
        # Over 64 orbitals, and over 64 pairs of shells in a configuration.
        (
            "C 0 0 0; F .76 .76 .76; F -.76 -.76 .76; F -.76 .76 -.76; F .76 -.76 -.76",
            "cmin = 3e-3\nfrozen_core = 5",
        ),
    ],
)
def test_whole_jobs_on_one_two_and_three_ranks(atoms, table, tmp_path):
    (tmp_path / "job.toml").write_text(
        f'seed = 1\n[system]\natoms = {json.dumps(atoms)}\nbasis = "cc-pVDZ"\n[ci]\n{table}'
    )
    states = []
    for ranks in (1, 2, 3):
        done = run_hpcusp("run", "job.toml", "-o", f"{ranks}.h5", ranks=ranks, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        states.append(hpcusp.load(tmp_path / f"{ranks}.h5").state("ci"))
    for state in states[1:]:
        assert np.array_equal(state.space.configurations, states[0].space.configurations)
        assert np.array_equal(state.space.couplings, states[0].space.couplings)
        print(
            f"{len(state.space)} CSFs, energies differ by {np.abs(state.energies - states[0].energies).max():.0e}"
        )
        assert state.energies == pytest.approx(states[0].energies, abs=1e-9)


def test_260_orbitals(monkeypatch):
    """With room for a part of the pair table only."""
    monkeypatch.setenv("HPCUSP_MEMORY_GB", "8")
    state = solve(hubbard(260, [259, 3, 64, 191, 128, 256], 6), cmin=1e-7, pt2=True)
    assert state.energy == pytest.approx(exact_energies(hubbard(6, range(6), 6))[0], abs=1e-9)
