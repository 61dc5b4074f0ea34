"""A trial function and an interaction, as the arrays that the kernel binds."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from hpcusp.interaction.interaction import Interaction
from hpcusp.qmc.trial.function import TrialFunction
from hpcusp.qmc.trial.function_layout import FunctionLayout, Part, lay_out_functions
from hpcusp.qmc.trial.jastrow import ElementTerms
from hpcusp.qmc.trial.shells import RadialShell, unstacked
from hpcusp.qmc.trial.short_range import interaction_width
from hpcusp.qmc.trial.string_layout import StringLayout, lay_out_strings
from hpcusp.qmc.trial.tables import Table, interpolate, tabulate
from hpcusp.runtime.arrays import Array

# The integral of |error| r^2 dr in the potential's table. Times 4 pi and the pair density it bounds the energy's.
POTENTIAL_TOLERANCE = 1e-7
FINEST_BITS = 10


@dataclass(frozen=True)
class Site:
    """One three-body term about one atom."""

    atom: int
    scale: float
    degree: int
    coefficients: Array


@dataclass(frozen=True)
class PairLayout:
    """The fields of the kernel's Pairs struct."""

    table: Table
    reach: float
    singularity: float
    sites: list[Site]


@dataclass(frozen=True)
class WaveLayout:
    """atoms[atom] is x, y, z and the charge. The lists are by spin."""

    atoms: Array
    nuclear_repulsion: float
    strings: list[StringLayout]
    functions: list[FunctionLayout]
    pairs: PairLayout


def jastrow_centres(trial: TrialFunction) -> list[tuple[ElementTerms, int]]:
    """Each nucleus with its terms, by element."""
    elements = trial.jastrow.elements if trial.jastrow else ()
    charges = trial.molecule.nuclear_charges
    return [(element, int(atom)) for element in elements for atom in np.flatnonzero(charges == element.charge)]


def shell_parts(shells: tuple[RadialShell, ...], coefficients: Array) -> list[Part]:
    """For the functions coefficients[shell function, function]."""
    blocks = unstacked(shells, coefficients)
    return [Part(s.atom, s.l, s.values, s.length, block) for s, block in zip(shells, blocks, strict=True)]


def one_body_part(element: ElementTerms, atom: int, coefficients: Array) -> Part:
    """For the functions coefficients[one-body basis function, function]."""
    over_y00 = math.sqrt(4 * math.pi) * coefficients[:, None, :]
    return Part(atom, 0, element.one_body_basis, 0.25 / element.scale, over_y00)


def _lay_out_spin(trial: TrialFunction, orbitals: Array, spin: int) -> FunctionLayout:
    """The spin's orbitals, and then its one-body Jastrow term."""
    parts = shell_parts(trial.orbitals.shells, np.pad(trial.orbitals.coefficients[:, orbitals], ((0, 0), (0, 1))))
    for element, atom in jastrow_centres(trial):
        chi = element.one_body[min(spin, len(element.one_body) - 1)]
        parts.append(one_body_part(element, atom, np.pad(chi[:, None], ((0, 0), (len(orbitals), 0)))))
    return lay_out_functions(parts, len(trial.molecule.symbols), len(orbitals) + 1)


@lru_cache(maxsize=4)
def _potential_table(interaction: Interaction, length: float) -> Table:
    """Refined until it follows the potential, which in a user's table may have sharp features."""
    r = np.linspace(0, interaction.reach, 5001)[1:-1]
    exact = interaction.finite_part(r)
    for bits in range(3, FINEST_BITS + 1):
        table = tabulate(lambda radii: interaction.finite_part(radii)[:, None], length, bits)
        if interaction.reach * np.mean(np.abs(interpolate(table, r)[:, 0] - exact) * r * r) < POTENTIAL_TOLERANCE:
            break
    return table


def pair_length(trial: TrialFunction) -> float:
    """The shortest scale of the pair term."""
    if not (jastrow := trial.jastrow):
        return 1.0
    return min(0.25 / jastrow.pair_scale, jastrow.short_range.width / 4 if jastrow.short_range else 1.0)


def _lay_out_pairs(trial: TrialFunction, interaction: Interaction) -> PairLayout:
    pair_term = trial.jastrow.pair_term if trial.jastrow else lambda r: np.zeros((len(r), 2))
    if interaction.reach:
        length = min(pair_length(trial), interaction_width(interaction) / 4)
        potential = _potential_table(interaction, length)
        both = [tabulate(pair_term, length, potential.bits).coefficients, potential.coefficients]
        table = replace(potential, coefficients=np.concatenate(both, axis=1))
    else:
        table = tabulate(pair_term, pair_length(trial))
    sites = [
        Site(atom, t.scale, t.degree, t.coefficients) for e, atom in jastrow_centres(trial) for t in e.three_body
    ]
    return PairLayout(table, interaction.reach, float(interaction.has_cusp), sites)


def lay_out_wave(trial: TrialFunction, interaction: Interaction) -> WaveLayout:
    molecule = trial.molecule
    up, down = lay_out_strings(trial.expansion)
    functions = [_lay_out_spin(trial, up.orbitals, 0)]
    is_alike = molecule.up_electrons == molecule.down_electrons and np.array_equal(up.orbitals, down.orbitals)
    functions.append(functions[0] if is_alike else _lay_out_spin(trial, down.orbitals, 1))
    atoms = np.column_stack([molecule.coordinates, molecule.nuclear_charges])
    return WaveLayout(atoms, molecule.nuclear_repulsion, [up, down], functions, _lay_out_pairs(trial, interaction))
