"""With default settings, SCF finds the lowest symmetry-adapted solution that PySCF can be led to."""

from itertools import permutations

import pytest
from pyscf import scf

from tests.scf.solving import solve
from tests.system.molecules import (
    ALLENE,
    AMMONIA,
    ETHYLENE,
    METHANE,
    METHYL,
    METHYLENE,
    WATER,
    dimer,
    mole_of,
    moved,
    system_of,
)

# Atoms, basis, charge and multiplicity.
MOLECULES = {
    "O2": (dimer("O", "O", 1.2075), "cc-pVDZ", 0, 3),
    "O2 singlet": (dimer("O", "O", 1.2075), "6-31G", 0, 1),
    "CH2": (METHYLENE, "cc-pVDZ", 0, 3),
    "CH2 singlet": (METHYLENE, "6-31G", 0, 1),
    "OH": (dimer("O", "H", 0.97), "cc-pVDZ", 0, 2),
    "C2": (dimer("C", "C", 1.24253), "cc-pVDZ", 0, 1),
    "C2 minimal": (dimer("C", "C", 1.24253), "STO-3G", 0, 1),
    "C2 triplet": (dimer("C", "C", 1.31), "6-31G", 0, 3),
    "N2": (dimer("N", "N", 1.090105), "STO-3G", 0, 1),
    "N2 stretched": (dimer("N", "N", 2.2), "6-31G", 0, 1),
    "N2+": (dimer("N", "N", 1.116), "6-31G", 1, 2),
    "B2": (dimer("B", "B", 1.59), "6-31G", 0, 3),
    "CN": (dimer("C", "N", 1.172), "6-31G", 0, 2),
    "NO": (dimer("N", "O", 1.151), "6-31G", 0, 2),
    "CH": (dimer("C", "H", 1.12), "6-31G", 0, 2),
    "NH": (dimer("N", "H", 1.036), "6-31G", 0, 3),
    "BN": (dimer("B", "N", 1.33), "6-31G", 0, 3),
    "BeO": (dimer("Be", "O", 1.331), "6-31G", 0, 1),
    "MgO": (dimer("Mg", "O", 1.749), "6-31G", 0, 1),
    "LiF stretched": (dimer("Li", "F", 5.0), "6-31G", 0, 1),
    "F2": (dimer("F", "F", 1.412), "6-31G", 0, 1),
    "Si2": (dimer("Si", "Si", 2.246), "6-31G", 0, 3),
    "OH-": (dimer("O", "H", 0.964), "6-31+G", -1, 1),
    "H2O": (WATER, "cc-pVDZ", 0, 1),
    "H2O+": (WATER, "6-31G", 1, 2),
    "H2O stretched": ("O 0 0 0; H 0 1.9 1.47; H 0 -1.9 1.47", "6-31G", 0, 1),
    "NH3": (AMMONIA, "6-31G", 0, 1),
    "CH3": (METHYL, "6-31G", 0, 2),
    "CH4": (METHANE, "6-31G", 0, 1),
    "C2H4 triplet": (ETHYLENE, "6-31G", 0, 3),
    "allene": (ALLENE, "STO-3G", 0, 1),
    "O3": ("O 0 0 0; O 0 1.089 0.667; O 0 -1.089 0.667", "6-31G", 0, 1),
    "NO2": ("N 0 0 0; O 0 1.099 0.465; O 0 -1.099 0.465", "6-31G", 0, 2),
    "HO2": ("O 0 0 0; O 1.33 0 0; H -0.24 0.94 0", "6-31G", 0, 2),
    "H2CO triplet": ("C 0 0 0; O 0 0 1.21; H 0 .94 -.58; H 0 -.94 -.58", "6-31G", 0, 3),
    "ScO": (dimer("Sc", "O", 1.668), "3-21G", 0, 2),
    "FeO": (dimer("Fe", "O", 1.616), "3-21G", 0, 5),
    "CrH": (dimer("Cr", "H", 1.655), "3-21G", 0, 6),
}
PARTNERS = (("B2u", "B3u"), ("B2g", "B3g"), ("B1", "B2"))


def pyscf_solution(mole, electrons=None, density=None):
    solver = (scf.ROHF if mole.spin else scf.RHF)(mole).set(conv_tol=1e-10, max_cycle=60, chkfile=None)
    solver.irrep_nelec = electrons or {}
    solver.kernel(density)
    return solver


def neighbours(electrons):
    """One up electron, one down electron or a pair moved to another irrep."""
    for source, target in permutations(electrons, 2):
        for up, down in ((1, 0), (0, 1), (1, 1)):
            changed = dict(electrons)
            changed[source] = (electrons[source][0] - up, electrons[source][1] - down)
            changed[target] = (electrons[target][0] + up, electrons[target][1] + down)
            if all(a >= b >= 0 for a, b in changed.values()):
                yield changed


def breaks_cylinder(electrons):
    """Whether one of a pair of pi orbitals is full and the other empty."""
    return any(abs(sum(electrons.get(x, ())) - sum(electrons.get(y, ()))) >= 2 for x, y in PARTNERS)


def lowest_from_pyscf(system, mole):
    first = pyscf_solution(mole)
    electrons = {name: n if mole.spin else (n // 2, n // 2) for name, n in first.get_irrep_nelec().items()}
    room = dict(zip(mole.irrep_name, (block.shape[1] for block in mole.symm_orb), strict=True))
    keep_cylinder = len(system.molecule.symbols) == 2 and not breaks_cylinder(electrons)
    energies = [first.e_tot]
    for other in neighbours(electrons):
        if all(other[name][0] <= room[name] for name in other) and not (keep_cylinder and breaks_cylinder(other)):
            counts = other if mole.spin else {name: sum(pair) for name, pair in other.items()}
            solver = type(first)(mole).set(irrep_nelec=counts, chkfile=None, _eri=first._eri, max_cycle=3)
            if solver.kernel(first.make_rdm1()) < first.e_tot + 0.1:
                energies.append(pyscf_solution(mole, counts, solver.make_rdm1()).e_tot)
    return min(energies)


@pytest.mark.parametrize("name", MOLECULES)
def test_lowest_solution(name):
    """Where ours is lower than any that PySCF reaches, PySCF must confirm that it is a solution."""
    atoms, basis, charge, multiplicity = MOLECULES[name]
    system = system_of(atoms, basis, charge=charge, multiplicity=multiplicity)
    state, mole = solve(system), mole_of(system, symmetry=system.point_group.name)
    difference = state.energy - lowest_from_pyscf(system, mole)
    turned = solve(system_of(moved(atoms, 1), basis, charge=charge, multiplicity=multiplicity))
    print(f"\n{name}: {state.energy:.8f}, {difference:.1e} from PySCF, {turned.energy - state.energy:.1e} turned")
    judge = scf.ROHF(mole_of(system))
    assert judge.energy_tot(judge.make_rdm1(state.orbitals, state.occupations)) == pytest.approx(
        state.energy, abs=1e-9
    )
    assert abs(judge.get_grad(state.orbitals, state.occupations)).max() < 1e-7
    assert state.converged and difference < 1e-7
    without_symmetry = solve(system_of(atoms, basis, charge=charge, multiplicity=multiplicity, symmetry=False))
    assert without_symmetry.converged and without_symmetry.energy < state.energy + 1e-7
    assert turned.energy == pytest.approx(state.energy, abs=1e-9)
