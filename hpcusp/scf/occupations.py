"""Which orbitals the electrons start in: the user's choice, or the lowest."""

from itertools import permutations

import numpy as np

from hpcusp.formats.text import quoted
from hpcusp.runtime.arrays import Array
from hpcusp.runtime.errors import InputError
from hpcusp.scf.imported import refuse_keys
from hpcusp.scf.options import ScfOptions
from hpcusp.scf.space import symmetry_adapted
from hpcusp.system.build import System
from hpcusp.system.molecule import Molecule


def requested_counts(system: System, options: ScfOptions) -> Array | None:
    """electrons[irrep, spin] as the user set them, if so."""
    if options.occupations is None:
        return None
    group, molecule = system.point_group, system.molecule
    names = [name.lower() for name in group.irrep_names]
    counts = np.zeros((len(names), 2), np.int64)
    for key, electrons in options.occupations.items():
        if (name := key.strip().lower().replace("''", '"')) not in names:
            listed = ", ".join(group.irrep_names)
            raise InputError(f"scf.occupations: {quoted(key)} is not an irrep of {group.name}: take {listed}")
        up, down = electrons if len(electrons) == 2 else ((electrons[0] + 1) // 2, electrons[0] // 2)
        if down > up:
            raise InputError(f"scf.occupations: {key} has more down than up electrons: all open shells are up")
        counts[names.index(name)] += up, down
    if tuple(counts.sum(axis=0)) != (molecule.up_electrons, molecule.down_electrons):
        raise InputError(
            f"scf.occupations has {counts[:, 0].sum()} up and {counts[:, 1].sum()} down electrons, but the charge "
            f"and multiplicity give {molecule.up_electrons} and {molecule.down_electrons}: correct one of them"
        )
    return counts


def occupy_as_requested(counts: Array, irreps: Array, names: tuple[str, ...]) -> Array:
    """The first orbitals of each irrep."""
    occupations = np.zeros(len(irreps), np.int64)
    for irrep, (up, down) in enumerate(counts):
        members = np.flatnonzero(irreps == irrep)
        if up > len(members):
            raise InputError(
                f"scf.occupations needs {up} orbitals in {names[irrep]}, and the basis has {len(members)}: "
                "change the occupations, or take a larger basis"
            )
        occupations[members[:up]] += 1
        occupations[members[:down]] += 1
    return occupations


def check_scf(system: System, options: ScfOptions) -> None:
    """Refuses what cannot be, before any work."""
    if system.imported is not None:
        refuse_keys(options)
    elif (counts := requested_counts(system, options)) is not None:
        irreps = symmetry_adapted(system.basis, system.point_group)[1]
        occupy_as_requested(counts, irreps, system.point_group.irrep_names)


def occupy_lowest(molecule: Molecule, levels: Array, irreps: Array) -> Array:
    """The aufbau principle. A partly filled level gives the state of lowest irrep, so an atom's axis is z."""
    order, place = np.lexsort((irreps, levels)), np.arange(len(levels))
    occupations = np.empty(len(levels), np.int64)
    occupations[order] = (place < molecule.up_electrons).astype(np.int64) + (place < molecule.down_electrons)
    members = order[levels[order] == levels[order[molecule.up_electrons - 1]]]
    if len(members) <= 7:

        def state_irrep(filling: tuple[int, ...]) -> int:
            return int(np.bitwise_xor.reduce(irreps[members][np.equal(filling, 1)], initial=0))

        occupations[members] = min(sorted(set(permutations(occupations[members])), reverse=True), key=state_irrep)
    return occupations
