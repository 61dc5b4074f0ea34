"""With no state named, CI gives the lowest of PySCF's full CI over all irreps."""

import numpy as np
import pytest
from pyscf import ao2mo, fci, gto, scf
from pyscf.lib.exceptions import WfnSymmetryError

import hpcusp

# Atoms, basis, charge and multiplicity.
CASES = {
    "square H4": ("H 0 0 0; H 1.1 0 0; H 0 1.1 0; H 1.1 1.1 0", "6-31G", 0, 1),
    "wide triplet H4": ("H 0 0 0; H 2.2 0 0; H 0 2.4 0; H 2.2 2.4 0", "6-31G", 0, 3),
    "H4+": ("H 0 0 0; H 1.1 0 0; H 0 1.2 0; H 1.1 1.2 0", "6-31G", 1, 2),
    "bent H3": ("H 0 0 0; H 0 0.52 0.88; H 0 -0.52 0.88", "6-31G", 0, 2),
    "N2+": ("N 0 0 0; N 0 0 1.116", "STO-3G", 1, 2),
    "stretched N2+": ("N 0 0 0; N 0 0 1.5", "STO-3G", 1, 2),
    "triplet N2": ("N 0 0 0; N 0 0 1.15", "STO-3G", 0, 3),
    "stretched N2": ("N 0 0 0; N 0 0 2.2", "STO-3G", 0, 1),
    "C2": ("C 0 0 0; C 0 0 1.25", "STO-3G", 0, 1),
    "stretched C2": ("C 0 0 0; C 0 0 1.8", "STO-3G", 0, 1),
    "triplet C2": ("C 0 0 0; C 0 0 1.4", "STO-3G", 0, 3),
    "C2+": ("C 0 0 0; C 0 0 1.4", "STO-3G", 1, 2),
    "C2-": ("C 0 0 0; C 0 0 1.27", "STO-3G", -1, 2),
    "CN": ("C 0 0 0; N 0 0 1.17", "STO-3G", 0, 2),
    "stretched CN": ("C 0 0 0; N 0 0 1.45", "STO-3G", 0, 2),
    "CO+": ("C 0 0 0; O 0 0 1.4", "STO-3G", 1, 2),
    "BN": ("B 0 0 0; N 0 0 1.33", "STO-3G", 0, 1),
    "B2": ("B 0 0 0; B 0 0 1.6", "STO-3G", 0, 3),
    "singlet O2": ("O 0 0 0; O 0 0 1.21", "STO-3G", 0, 1),
    "stretched O2": ("O 0 0 0; O 0 0 2.0", "STO-3G", 0, 3),
    "F2+": ("F 0 0 0; F 0 0 2.0", "STO-3G", 1, 2),
    "stretched OH": ("O 0 0 0; H 0 0 2.0", "6-31G", 0, 2),
    "wide H2O+": ("O 0 0 0; H 0 1.4 0.3; H 0 -1.4 0.3", "STO-3G", 1, 2),
    "BeH2 at its crossing": ("Be 0 0 0; H 0 0.67 1.5; H 0 -0.67 1.5", "6-31G", 0, 1),
    "wide singlet CH2": ("C 0 0 0; H 0 1.4 0.1; H 0 -1.4 0.1", "STO-3G", 0, 1),
    "LiO": ("Li 0 0 0; O 0 0 1.55", "STO-3G", 0, 2),
}
ABELIAN = {"Dooh": "D2h", "Coov": "C2v"}


def lowest_by_pyscf(atoms, basis, charge, multiplicity):
    """A penalty lifts the higher spins, and several roots guard against symmetry that the irreps do not show."""
    mole = gto.M(atom=atoms, basis=basis, charge=charge, spin=multiplicity - 1, symmetry=True, verbose=0)
    mole.build(symmetry=ABELIAN.get(mole.groupname, mole.groupname))
    field = scf.RHF(mole).run()
    one_body = field.mo_coeff.T @ field.get_hcore() @ field.mo_coeff
    two_body, spin, energies = ao2mo.full(mole, field.mo_coeff), (multiplicity - 1) / 2, []
    for irrep in range({"D2h": 8, "C2v": 4}[mole.groupname]):
        solver = fci.addons.fix_spin_(fci.direct_spin1_symm.FCI(mole), 0.3, spin * (spin + 1))
        solver.conv_tol, solver.max_cycle = 1e-9, 300
        problem = one_body, two_body, mole.nao, mole.nelec
        try:
            found, vectors = solver.kernel(*problem, orbsym=field.get_orbsym(), wfnsym=irrep, nroots=2)
        except WfnSymmetryError:
            continue
        spins = [solver.spin_square(vector, *problem[2:])[1] for vector in vectors]
        energies += [e for e, s in zip(np.atleast_1d(found), spins, strict=True) if abs(s - multiplicity) < 0.01]
    return min(energies) + mole.energy_nuc()


@pytest.mark.parametrize("name", CASES)
def test_the_default_state_is_the_lowest(name):
    atoms, basis, charge, multiplicity = CASES[name]
    exact = lowest_by_pyscf(*CASES[name])
    system = {"atoms": atoms, "basis": basis, "charge": charge, "multiplicity": multiplicity}
    for cmin, tolerance in ((0, 1e-6), (1e-4, 1e-4)):
        result = hpcusp.run({"seed": 1, "system": system, "ci": {"cmin": cmin}}, quiet=True)
        assert result["ci"]["energy"] == pytest.approx(exact, abs=tolerance)
    print(f" {name}: SCF {result['scf']['irrep']}, CI {result['ci']['irrep']}, {exact:.6f}")
