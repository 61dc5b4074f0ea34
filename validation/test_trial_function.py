"""With no Jastrow factor and no cusp correction, VMC must give the SCF or CI energy."""

import pytest

import hpcusp

WATER = "O 0 0 0; H 0 1.4309 1.1083; H 0 -1.4309 1.1083"
PSEUDO = {"kind": "pseudo", "rc": 0.5, "qmc_potential": "fit"}
ERF = {"kind": "erf", "rc": 0.3}
# Beside a minimal basis, and with no p functions, these carry many error bars of the energy.
HIGH_L = [{"element": "H", "l": "d", "exponents": [0.7]}, {"element": "H", "l": "f", "exponents": [0.6]}]
H3 = {"atoms": "H 0 0 0; H 0.3 0.5 1.3; H 1.7 0 0.4", "basis": "STO-3G", "extra_shells": HIGH_L}
H2 = {"atoms": "H 0 0 0; H 0.4 0.6 1.2", "basis": "STO-3G", "extra_shells": HIGH_L}

# The system, the interaction, cmin (None for SCF), and the error bar.
CASES = {
    "He HF": ({"atoms": "He", "basis": "cc-pVTZ"}, None, None, 1e-3),
    "He full CI up to f": ({"atoms": "He", "basis": "cc-pVQZ"}, None, 0.0, 7e-4),
    "He full CI up to f, pseudo": ({"atoms": "He", "basis": "cc-pVQZ"}, PSEUDO, 0.0, 7e-4),
    "triplet He full CI": ({"atoms": "He", "basis": "aug-cc-pVTZ", "multiplicity": 3}, None, 0.0, 7e-4),
    "H2 full CI, s d f": (H2, None, 0.0, 1.5e-3),
    "H2 full CI, Cartesian s d f": ({**H2, "cartesian": True}, None, 0.0, 1.5e-3),
    "H3 ROHF, s d f, erf": (H3, ERF, None, 1.5e-3),
    "Li ROHF": ({"atoms": "Li", "basis": "cc-pVTZ"}, None, None, 3e-3),
    "Be CI, pseudo": ({"atoms": "Be", "basis": "cc-pVTZ"}, PSEUDO, 2e-3, 4e-3),
    "C CI, erf": ({"atoms": "C", "basis": "cc-pVTZ"}, ERF, 5e-3, 1e-2),
    "H2O HF": ({"atoms": WATER, "basis": "cc-pVTZ"}, None, None, 2e-2),
}


@pytest.mark.parametrize("name", CASES)
def test_vmc_gives_the_energy_of_the_bare_function(name, tmp_path):
    system, interaction, cmin, error = CASES[name]
    job = {
        "seed": 1,
        "system": {**system, "units": "bohr"},
        "trial": {"jastrow": False, "cusp_correction": False},
        "vmc": {"target_error": error},
    }
    if interaction:
        job["interaction"] = interaction
    if cmin is not None:
        job["ci"] = {"cmin": cmin}
        job["trial"]["csfs"] = 10**6
    summary = hpcusp.run(job, output=tmp_path / "result.h5").summary
    exact, vmc = summary["scf" if cmin is None else "ci"]["energy"], summary["vmc"]
    print(
        f"\n{name}: VMC {vmc['energy']:.5f} +- {vmc['error']:.5f} against {exact:.5f} "
        f"(SCF {summary['scf']['energy']:.5f}), {summary['trial']['determinants']} determinants"
    )
    assert vmc["error"] <= error
    assert abs(vmc["energy"] - exact) < 3.5 * vmc["error"]
