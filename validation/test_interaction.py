"""The potentials and their fit, judged by exact two-electron energies."""

from pathlib import Path

import numpy as np
import pytest

from hpcusp.interaction.build import build_interaction
from hpcusp.interaction.options import InteractionOptions
from tests.interaction import reference
from tests.interaction.hylleraas import TwoElectronAtom

CHARGES = {"H-": 1, "He": 2, "Li+": 3, "Be2+": 4}
EXACT = [
    *(("He 1S", "pseudo", *case) for case in reference.HELIUM_PSEUDO.items()),
    *(("He 1S", "erf", *case) for case in reference.HELIUM_ERF.items()),
    ("He 3S", "pseudo", 0.5, -2.17522),
    ("He 3S", "erf", 0.5, -2.175356),
    ("He 3S", "pseudo", 0.95, -2.175112),
    ("He 3S", "erf", 0.95, -2.176847),
    ("H- 1S", "pseudo", 0.5, -0.527761),
    ("H- 1S", "erf", 0.5, -0.530986),
    ("H- 1S", "pseudo", 0.95, -0.527983),
    ("H- 1S", "erf", 0.95, -0.542822),
    ("Li+ 1S", "pseudo", 0.2, -7.280638),
    ("Li+ 1S", "erf", 0.2, -7.350935),
    ("Li+ 1S", "pseudo", 0.5, -7.321274),
    ("Li+ 1S", "erf", 0.5, -7.629485),
    ("Be2+ 1S", "pseudo", 0.1, -13.655712),
    ("Be2+ 1S", "erf", 0.1, -13.705025),
    ("Be2+ 1S", "pseudo", 0.2, -13.660154),
    ("Be2+ 1S", "erf", 0.2, -13.839529),
]


def interaction(kind, rc):
    return build_interaction(InteractionOptions(kind=kind, rc=rc), Path())


@pytest.mark.parametrize(("system", "kind", "rc", "expected"), EXACT)
def test_exact_energies(system, kind, rc, expected):
    ion, term = system.split()
    atom = TwoElectronAtom(CHARGES[ion], rc, triplet=term == "3S", order=10 if term == "3S" else 8)
    energy = atom.energy(interaction(kind, rc).potential)
    print(f"{system} {kind} rc = {rc}: {energy:.6f}, reference {expected:.6f}")
    assert energy == pytest.approx(expected, abs=1e-5 if term == "3S" else 4e-6)


def test_the_fit_moves_helium_by_under_20_microhartree_for_every_radius():
    changes = {}
    for rc in np.arange(0.05, 0.951, 0.05).round(2):
        helium, pseudo = TwoElectronAtom(2, rc), interaction("pseudo", rc)
        changes[rc] = abs(helium.energy(pseudo.fitted) - helium.energy(pseudo.potential))
    worst = max(changes, key=changes.get)
    print(f"largest change of the exact He energy: {1e3 * changes[worst]:.4f} mHa, at rc = {worst}")
    assert changes[worst] < 2e-5
