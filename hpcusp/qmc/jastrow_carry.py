"""Carries the Jastrow factor of a small molecule over to a larger one of the same elements.

The small molecule says nothing about the tails of its terms, but in a cluster they add up. So the factor is
fitted once more on the small molecule, in the form that the large one needs, and such that from afar each atom's
one-body term cancels the pair terms of its electrons.
"""

from dataclasses import replace

import numpy as np

from hpcusp.interaction.interaction import Interaction
from hpcusp.qmc.engine import Engine
from hpcusp.qmc.trial.function import TrialFunction, with_interaction
from hpcusp.qmc.trial.jastrow import ElementTerms, Jastrow, jastrow_parameters, with_jastrow_parameters
from hpcusp.qmc.trial.jastrow_start import (
    finite_terms,
    first_atoms,
    mean_field,
    starting_element,
    starting_jastrow,
)
from hpcusp.runtime.arrays import Array
from hpcusp.system.molecule import Molecule

WALKERS, SNAPSHOTS, SETTLING_STEPS = 256, 24, 50
ITERATIONS = 3
# Where an atom meets the electrons of other molecules.
TAIL_RADII = np.geomspace(3.5, 14.0, 13)
# What the mean squares of a tail's slope, for each electron, and of a change in ln Psi count beside the variance.
TAIL_WEIGHT = 60.0
LOG_WEIGHT = 1.0
# And the square of a change in a parameter, which holds those that the samples hardly see.
STIFFNESS = 1e-4
# Local energies diverge at the nodes. Those many mean deviations off count half.
OUTLIER = 5.0


def _sample(engine: Engine) -> Array:
    ids = np.arange(WALKERS)
    snapshots = [engine.vmc(engine.initial_positions(ids, 0), ids, 1, 0, SETTLING_STEPS, measured=0).positions]
    for key in range(2, SNAPSHOTS + 1):
        snapshots.append(engine.vmc(snapshots[-1], ids, key, 0, 3, measured=0).positions)
    return np.concatenate(snapshots)


def _tail_slopes(jastrow: Jastrow, molecule: Molecule) -> Array:
    """Of the field that each element, with its electrons, makes for a distant electron of `molecule`."""
    fields = [
        element.one_body_term(TAIL_RADII).mean(axis=1) + mean_field(molecule, jastrow, atoms, TAIL_RADII)
        for element in jastrow.elements
        if len(atoms := element.atoms(molecule))
    ]
    return np.ravel(np.diff(np.reshape(fields, (-1, len(TAIL_RADII)))) / np.diff(TAIL_RADII))


def _refitted(small: TrialFunction, form: Jastrow, molecule: Molecule, interaction: Interaction) -> Jastrow:
    """By Gauss and Newton, for the local energies and the values of `small`, and for flat tails.

    The form stands beside the orbitals as they were before optimisation, as it will in the large molecule.
    """
    unmoved = replace(small.orbitals, shifts=np.zeros_like(small.orbitals.shifts))
    engine = Engine(small, interaction)
    target = engine.evaluate(positions := _sample(engine))
    deviations = np.abs(target.energy - np.median(target.energy))
    weights = 1 / (1 + (deviations / (OUTLIER * deviations.mean() + 1e-12)) ** 2)
    weights /= weights.sum()
    x, slopes = jastrow_parameters(form), _tail_slopes(form, molecule)
    start = x
    moved = [_tail_slopes(with_jastrow_parameters(form, x + unit), molecule) for unit in np.eye(len(x))]
    tail_weight = np.sqrt(TAIL_WEIGHT * small.molecule.electrons / len(TAIL_RADII))

    def centred(derivatives: Array, misfit: Array) -> Array:
        rows = np.column_stack([derivatives, misfit])
        return np.sqrt(weights)[:, None] * (rows - weights @ rows)

    for _ in range(ITERATIONS):
        found = Engine(replace(small, orbitals=unmoved, jastrow=form), interaction).derivatives(
            positions, ["jastrow"]
        )
        rows = np.vstack(
            [
                centred(found.energy_derivatives, found.energy - target.energy),
                centred(found.log_derivatives, found.log_value - target.log_value) * np.sqrt(LOG_WEIGHT),
                np.column_stack([*(moved - slopes), _tail_slopes(form, molecule)]) * tail_weight,
                np.column_stack([np.eye(len(x)), x - start]) * np.sqrt(STIFFNESS),
            ]
        )
        x = x - np.linalg.lstsq(rows[:, :-1], rows[:, -1])[0]
        form = with_jastrow_parameters(form, x)
    return form


def _like(element: ElementTerms, elements: tuple[ElementTerms, ...]) -> ElementTerms | None:
    kind = element.charge, element.core_electrons
    return next((other for other in elements if (other.charge, other.core_electrons) == kind), None)


def _with_finite_range(element: ElementTerms, molecule: Molecule) -> ElementTerms:
    """A three-body term of infinite range would act on the electrons of all the new atoms."""
    if all(term.reach for term in element.three_body) or not len(atoms := element.atoms(molecule)):
        return element
    return replace(element, three_body=finite_terms(molecule, atoms[0]))


def carried_jastrow(small: TrialFunction, molecule: Molecule, interaction: Interaction) -> Jastrow:
    """For `molecule`, from a function with a Jastrow factor. An element that it lacks gets starting terms."""
    small, start = with_interaction(small, interaction), starting_jastrow(molecule, interaction)
    if (jastrow := small.jastrow) is None:
        return start
    is_larger = np.count_nonzero(molecule.nuclear_charges) > np.count_nonzero(small.molecule.nuclear_charges)
    if is_larger:
        jastrow = replace(jastrow, elements=tuple(_with_finite_range(e, molecule) for e in jastrow.elements))
    if is_larger or small.orbitals.shifts.any():
        jastrow = _refitted(small, jastrow, molecule, interaction)
    carried = []
    for atom in first_atoms(molecule):
        fresh = starting_element(molecule, jastrow, atom)
        known = _like(fresh, jastrow.elements) or fresh
        rows = len(fresh.one_body)
        one_body = known.one_body if len(known.one_body) == rows else np.tile(known.one_body.mean(0), (rows, 1))
        carried.append(replace(known, one_body=one_body, cusp=fresh.cusp))
    return replace(jastrow, channels=start.channels, elements=tuple(carried))
