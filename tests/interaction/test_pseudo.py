from pathlib import Path

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from hpcusp.interaction.build import build_interaction
from hpcusp.interaction.interaction import Interaction
from hpcusp.interaction.options import InteractionOptions
from hpcusp.interaction.pseudo import pseudo_interaction, short_range_jastrow
from hpcusp.interaction.scattering import first_order_constant, phase_shifts
from hpcusp.runtime.errors import InputError
from tests.interaction import reference
from tests.interaction.hylleraas import TwoElectronAtom


def pseudo(rc, **keys):
    return build_interaction(InteractionOptions(kind="pseudo", rc=rc, **keys), Path())


@pytest.mark.parametrize("rc", reference.POTENTIALS)
def test_potential_and_jastrow_match_the_reference(rc):
    r = rc * np.array(reference.R_OVER_RC)
    assert pseudo(rc).potential(r) == pytest.approx(reference.POTENTIALS[rc], abs=1e-5)
    assert np.exp(short_range_jastrow(rc, 0)(r)[0]) == pytest.approx(reference.JASTROWS[rc], abs=1e-5)


@pytest.mark.parametrize("rc", [0.2, 0.95])
def test_helium_is_exact_with_the_table_and_the_fit_moves_it_by_under_20_microhartree(rc):
    helium, interaction = TwoElectronAtom(2, rc, order=7), pseudo(rc)
    exact = helium.energy(interaction.potential)
    assert exact == pytest.approx(reference.HELIUM_PSEUDO[rc], abs=4e-6)
    assert helium.energy(Interaction("erf", rc).potential) == pytest.approx(reference.HELIUM_ERF[rc], abs=4e-6)
    assert len(interaction.exponents) == 9
    assert abs(helium.energy(interaction.fitted) - exact) < 2e-5
    assert not interaction.warnings


def test_dividing_exact_helium_by_the_jastrow_costs_the_reference_energy():
    helium = TwoElectronAtom(2, 0.5, order=7)
    _, probability = helium.solve(lambda r: 1 / r)
    for rc, cost in reference.HELIUM_CUSP_REMOVAL.items():
        value, slope, _ = short_range_jastrow(rc, 0)(helium.radii)
        weights = probability * np.exp(-2 * value)
        assert weights @ slope**2 / weights.sum() == pytest.approx(cost, abs=2e-6)


@given(st.floats(-3, 0.17), st.sampled_from([0, 1]))
def test_jastrow_has_the_cusp_consistent_derivatives_and_a_finite_reach(log_rc, l):
    rc = 10**log_rc
    jastrow = short_range_jastrow(rc, l)
    assert jastrow(np.array(0.0))[1] == pytest.approx(1 / (2 * l + 2), abs=1e-9)
    r, h = rc * np.linspace(0.05, 2.4, 12).reshape(3, 4), 1e-4 * rc
    here, above, below = jastrow(r), jastrow(r + h), jastrow(r - h)
    assert (above[0] - below[0]) / (2 * h) == pytest.approx(here[1], abs=1e-6)
    assert rc * (above[1] - below[1]) / (2 * h) == pytest.approx(rc * here[2], abs=1e-5)
    assert np.array(jastrow(np.array([2.4999 * rc, 2.5 * rc, 1e9]))) * rc == pytest.approx(0, abs=1e-7)


def test_the_p_wave_potential_has_the_coulomb_phase_and_norm_at_the_reference_energy():
    rc, l, energy = 0.6, 1, 2.0

    def integrate(potential):
        def derivatives(r, y):
            return [y[1], (l * (l + 1) / r**2 + potential(np.array(r)) - energy) * y[0], y[0] ** 2]

        start = 1e-6
        u, slope, norm = solve_ivp(
            derivatives, (start, 2.5 * rc), [start, l + 1, 0], method="DOP853", rtol=1e-10, atol=1e-14
        ).y[:, -1]
        return slope / u, norm / u**2

    assert integrate(pseudo_interaction(rc, l, energy).potential) == pytest.approx(
        integrate(lambda r: 1 / r), 1e-7
    )


@pytest.mark.parametrize("rc", [1e-4, 1.7])
def test_the_fit_is_good_from_the_smallest_radius_to_the_largest(rc):
    interaction = pseudo(rc)
    r = rc * np.linspace(0.1, 8, 200)
    assert interaction.fitted(r) == pytest.approx(interaction.potential(r), rel=0.01)
    assert rc * np.abs(interaction.coefficients).max() < 400


@pytest.mark.parametrize(("rc", "energy", "limit"), [(0.5, 8.3, "8.2"), (0.95, 2.8, "2.7"), (2.0, 1.0, "0.8")])
def test_a_node_inside_the_matching_radius_is_refused_with_the_highest_energy(rc, energy, limit):
    with pytest.raises(InputError, match=f"node.*reference_energy below {limit}"):
        pseudo(rc, reference_energy=energy)


@pytest.mark.parametrize(("l", "energy"), [(0, 0.2), (1, 6.0)])
def test_phase_shifts_match_coulomb_functions(l, energy):
    interaction, end, k = Interaction("erf", 0.5), 3.0, np.sqrt(energy)

    def derivatives(r, y):
        return [y[1], (l * (l + 1) / r**2 + interaction.potential(np.array(r)) - energy) * y[0]]

    u, slope = solve_ivp(derivatives, (1e-6, end), [1e-6, l + 1], method="DOP853", rtol=1e-11, atol=1e-14).y[:, -1]

    def wronskian(function):
        value, derivative = mpmath.diffs(lambda r: function(l, 0.5 / k, k * r), end, 1)
        return float(derivative * u - value * slope)

    expected = -np.arctan(wronskian(mpmath.coulombf) / wronskian(mpmath.coulombg))
    assert phase_shifts(interaction, l, np.array([energy]))[0] == pytest.approx(expected, abs=1e-8)


def test_the_pseudo_interaction_scatters_as_coulomb_near_its_reference_energy():
    shifts = phase_shifts(pseudo(0.5), 0, np.array([0.99, 1.0, 1.01]))
    assert np.abs(shifts).max() < 1e-7


def test_the_first_order_constant_is_minus_pi_for_erf_and_vanishes_with_rc_for_pseudo():
    assert first_order_constant(Interaction("erf", 0.3)) == pytest.approx(-np.pi, 1e-9)
    assert abs(first_order_constant(pseudo(1e-3))) < 1e-3
