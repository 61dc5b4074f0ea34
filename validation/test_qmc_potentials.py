"""VMC and DMC with core potentials against our SCF and CI, and against published energies."""

import math

import pytest
from pyscf import dft, gto

from validation.qmc_jobs import BARE, run, valence

# The water of Della Pia and others' comparison of eleven codes (2025), and their means at zero time step.
COMPARED_WATER = "O 5.000000 7.147077 7.650971; H 4.068066 6.942975 7.563761; H 5.380237 6.896963 6.807984"
SCHEMES = {
    "dtm": (-17.23473, 0.9e-4, 0),
    "dla": (-17.24619, 1.7e-4, 0),
    "tm": (-17.23955, 1.2e-4, 1e-3),
    "la": (-17.2416, 4e-4, 1e-3),
}

# DMC with Hartree-Fock nodes, from Annaberdiyev, Melton, Bennett, Wang and Mitas (2020), error bar and slack.
ATOMS = {
    "C": (-5.4052, 5e-4, 1e-3),
    "Si": (-3.7601, 5e-4, 1e-3),
    "N": (-9.7551, 5e-4, 1e-3),
    "O": (-15.8696, 5e-4, 1e-3),
    "Ne": (-35.0208, 5e-4, 1e-3),
    "Cr": (-86.5876, 2e-3, 5e-3),
}


@pytest.mark.parametrize(("name", "target_error"), [("H2O", 2e-3), ("Si", 5e-4), ("Cr", 1e-2)])
def test_vmc_of_the_bare_determinant(name, target_error):
    summary = run(name, system=valence(name, "DZ"), trial=BARE, vmc={"target_error": target_error})
    print(f"SCF {summary['scf']['energy']:.6f}")
    assert summary["vmc"]["energy"] == pytest.approx(summary["scf"]["energy"], abs=3 * summary["vmc"]["error"])


def test_vmc_of_a_bare_expansion():
    tables = {"ci": {"cmin": 3e-3}, "trial": BARE | {"csfs": 10**6}, "vmc": {"target_error": 1e-3}}
    summary = run("C", system=valence("C", "DZ"), **tables)
    print(f"SCF {summary['scf']['energy']:.6f}, CI {summary['ci']['energy']:.6f}")
    assert summary["vmc"]["energy"] == pytest.approx(summary["ci"]["energy"], abs=3 * summary["vmc"]["error"])


@pytest.fixture(scope="module")
def lda_water(tmp_path_factory):
    """The system, and the table that names its optimised Jastrow factor."""
    mole = gto.M(atom=COMPARED_WATER, basis="ccecp-cc-pvtz", ecp="ccecp", verbose=0)
    lda, path = dft.RKS(mole, xc="lda,pz").run(), tmp_path_factory.mktemp("water") / "trial.h5"
    assert lda.e_tot == pytest.approx(-17.14676, abs=2e-5)
    run("LDA water", output=path, system=lda, trial={"optimize": "jastrow"})
    return lda, {"from": str(path), "optimize": []}


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_water_of_the_eleven_codes(scheme, lda_water):
    """At one time step, whose error is about 0.2 mHa. The extrapolation would take ten times as long."""
    (system, trial), (energy, error, slack) = lda_water, SCHEMES[scheme]
    table = {"nonlocal": scheme, "timesteps": 0.025, "target_error": 4e-4}
    dmc = run("LDA water", system=system, trial=trial, dmc=table)["dmc"]
    assert dmc["energy"] == pytest.approx(energy, abs=slack + 3 * math.hypot(error, dmc["error"]))


@pytest.mark.parametrize("name", ATOMS)
def test_pseudo_atoms_with_scf_nodes(name):
    energy, target_error, slack = ATOMS[name]
    dmc = run(name, system=valence(name), trial={"optimize": "jastrow"}, dmc={"target_error": target_error})["dmc"]
    assert dmc["energy"] == pytest.approx(energy, abs=slack + 3 * target_error)
