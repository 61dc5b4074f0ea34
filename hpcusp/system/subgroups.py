"""The subgroups of a point group, as they lie in it."""

from itertools import combinations

import numpy as np

from hpcusp.system.point_group import PointGroup

# An operation is known by its trace: 3 for the identity, -1 for a twofold axis, 1 for a mirror, -3 for inversion.
# Each group lists the traces of its operations, and the characters of its irreps under them.
_PAIR = ((1, 1), (1, -1))
_TABLES = {
    "D2": ((3, -1, -1, -1), ((1, 1, 1, 1), (1, -1, -1, 1), (1, -1, 1, -1), (1, 1, -1, -1))),
    "C2v": ((3, -1, 1, 1), ((1, 1, 1, 1), (1, 1, -1, -1), (1, -1, -1, 1), (1, -1, 1, -1))),
    "C2h": ((3, -1, -3, 1), ((1, 1, 1, 1), (1, -1, 1, -1), (1, 1, -1, -1), (1, -1, -1, 1))),
    "C2": ((3, -1), _PAIR),
    "Cs": ((3, 1), _PAIR),
    "Ci": ((3, -3), _PAIR),
    "C1": ((3,), ((1,),)),
}


def largest_subgroup(group: PointGroup, allowed: list[int]) -> tuple[PointGroup, list[int]]:
    """The largest that has only `allowed` operations, and which those are."""
    if len(allowed) == len(group.operations):
        return group, allowed
    traces = np.trace(group.operations, axis1=1, axis2=2).round()
    for name, (needed, characters) in _TABLES.items():
        for chosen in combinations(allowed, len(needed)):
            is_closed = len(chosen) < 4 or np.all(group.characters[:, chosen].prod(axis=1) == 1)
            if is_closed and sorted(traces[list(chosen)]) == sorted(needed):
                members = sorted(chosen, key=lambda g: needed.index(traces[g]))
                parts = group.operations[members], group.atom_images[members], np.array(characters)
                return PointGroup(name, group.origin, *parts), members
    raise AssertionError("the identity is always allowed")
