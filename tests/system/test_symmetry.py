"""Point groups, and how they act on the basis."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyscf import symm

from hpcusp.runtime.errors import InputError
from hpcusp.system.representation import ao_representation
from tests.system.molecules import (
    ALLENE,
    AMMONIA,
    BENZENE,
    ETHYLENE,
    METHANE,
    METHYL,
    WATER,
    dimer,
    mole_of,
    moved,
    ring,
    system_of,
)

GROUPS = {
    "Ne 0 0 0": "D2h",
    dimer("N", "N", 1.1): "D2h",
    dimer("C", "O", 1.1): "C2v",
    dimer("He", "ghost-He", 1.1): "C2v",
    WATER: "C2v",
    METHANE: "D2",
    AMMONIA: "Cs",
    METHYL: "C2v",
    ALLENE: "D2",
    ETHYLENE: "D2h",
    BENZENE: "D2h",
    f"S 0 0 0; F 0 0 1.56; F 0 0 -1.56; {ring('F', 4, 1.56)}": "D2h",
    f"C 0 0 .77; C 0 0 -.77; {ring('H', 3, 1.02, 1.16)}; {ring('H', 3, 1.02, -1.16, 0.5)}": "C2h",
    f"C 0 0 .77; C 0 0 -.77; {ring('H', 3, 1.02, 1.16)}; {ring('H', 3, 1.02, -1.16, 0.2)}": "C2",
    "N 0 .62 0; N 0 -.62 0; H .98 .9 0; H -.98 -.9 0": "C2h",
    "O 0 .7 0; O 0 -.7 0; H .8 .9 .4; H -.8 -.9 .4": "C2",
    "O 0 0 0; H .96 0 0; F -.3 1.4 0": "Cs",
    "H 1 0 0; H -1 0 0; He .2 1 0; He -.2 -1 0; Li .3 .4 1; Li -.3 -.4 -1": "Ci",
    "N 0 0 0; H 1 0 0; F 0 1.4 0; Cl 0 0 1.7": "C1",
}


def functions_by_irrep(system):
    traces = np.trace(ao_representation(system.basis, system.point_group), axis1=1, axis2=2)
    counts = np.rint(system.point_group.characters @ traces / len(traces))
    return {name: count for name, count in zip(system.point_group.irrep_names, counts, strict=True) if count}


@pytest.mark.parametrize("atoms", GROUPS, ids=range(len(GROUPS)))
def test_group_and_labels_do_not_depend_on_the_orientation(atoms):
    systems = [system_of(geometry) for geometry in (atoms, moved(atoms, 1), moved(atoms, 2, noise=3e-7))]
    assert {system.point_group.name for system in systems} == {GROUPS[atoms]}
    assert functions_by_irrep(systems[0]) == functions_by_irrep(systems[1]) == functions_by_irrep(systems[2])
    for system in systems:
        group, positions = system.point_group, system.molecule.coordinates - system.point_group.origin
        assert np.abs(positions @ group.operations.swapaxes(1, 2) - positions[group.atom_images]).max() < 1e-13


@pytest.mark.parametrize(
    "atoms", [WATER, moved(WATER, 3), ETHYLENE, BENZENE, METHYL, AMMONIA, ALLENE], ids=range(7)
)
def test_labels_are_those_of_pyscf(atoms):
    system = system_of(atoms, "6-31G*")
    mole = mole_of(system, symmetry=True)
    assert mole.groupname == system.point_group.name
    assert functions_by_irrep(system) == dict(
        zip(mole.irrep_name, (c.shape[1] for c in mole.symm_orb), strict=True)
    )
    assert system.point_group.characters.tolist() == [
        list(row[1:]) for row in symm.param.CHARACTER_TABLE[mole.groupname]
    ]


@settings(max_examples=8)
@given(st.integers(0, 1000), st.booleans(), st.integers(2, 6))
def test_representation_turns_the_functions(seed, cartesian, l):
    system = system_of(moved(WATER, seed), cartesian=cartesian, extra_shells={"l": l, "exponents": [0.5, 0.9]})
    mole, group = mole_of(system), system.point_group
    points = np.random.default_rng(seed).normal(size=(5, 3))
    for operation, matrix in zip(group.operations, ao_representation(system.basis, group), strict=True):
        turned = mole.eval_gto("GTOval", group.origin + points @ operation)
        assert np.abs(mole.eval_gto("GTOval", group.origin + points) @ matrix - turned).max() < 1e-11


def test_the_molecule_is_not_moved_beyond_the_tolerance():
    for noise in (0, 3e-6, 1e-4):
        atoms = moved(WATER, 4, noise)
        given, system = system_of(atoms, symmetry=False).molecule.coordinates, system_of(atoms)
        shift = np.linalg.norm(system.molecule.coordinates - given, axis=1).max()
        assert shift < (1e-13 if noise != 3e-6 else 2e-5) and bool(system.warnings) == (shift > 2e-6)
        assert system.point_group.name == ("Cs" if noise == 1e-4 else "C2v")


def test_a_subgroup_can_be_asked_for():
    assert functions_by_irrep(system_of(dimer("N", "N", 1.1), symmetry="c2v")) == {"A1": 6, "B1": 2, "B2": 2}
    assert functions_by_irrep(system_of(WATER, symmetry="Cs")) == {"A'": 6, 'A"': 1}
    with pytest.raises(InputError, match="does not have D2h: take one of C2v, C2, Cs, C1"):
        system_of(WATER, symmetry="D2h")
