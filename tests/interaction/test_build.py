from pathlib import Path

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.special import erf

from hpcusp.interaction.build import build_interaction
from hpcusp.interaction.options import InteractionOptions
from hpcusp.interaction.pseudo import pseudo_interaction
from hpcusp.runtime.errors import InputError
from tests.interaction.hylleraas import TwoElectronAtom

RADII = np.linspace(0.01, 4, 400)


def build(folder=Path(), **keys):
    return build_interaction(InteractionOptions(**keys), folder)


def from_table(folder, radii, values, **keys):
    np.savetxt(folder / "v.dat", np.column_stack([radii, values]), "%.8f")
    return build(folder, kind="table", file="v.dat", **keys)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"kind": "coulomb", "rc": 0.5},
        {"kind": "erf", "rc": 0},
        {"kind": "pseudo", "rc": 0, "reference_energy": 2},
        {"kind": "gaussians", "rc": 0, "coefficients": [1], "exponents": [2]},
        {"kind": "table", "rc": 0, "file": "absent.dat"},
    ],
)
def test_these_all_mean_coulomb(keys):
    interaction = build(**keys)
    assert interaction.has_cusp and interaction.reach == 0 and not interaction.coefficients.size
    assert interaction.potential(RADII) == pytest.approx(1 / RADII, 1e-15)


def test_a_gaussian_sum_is_what_the_job_says():
    interaction = build(kind="Gaussians", rc=0.5, coefficients=[1.5, -0.8], exponents=[3, 9])
    expected = erf(RADII / 0.5) / RADII + 1.5 * np.exp(-3 * RADII**2) - 0.8 * np.exp(-9 * RADII**2)
    assert interaction.potential(RADII) == pytest.approx(expected, 1e-14)
    assert interaction.potential(np.zeros(1)) == pytest.approx(4 / np.sqrt(np.pi) + 0.7)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"rc": 0.5}, "without kind"),
        ({"kind": "pseudo"}, "needs the key rc"),
        ({"kind": "pseudo", "rc": -0.1}, "greater than or equal to 0"),
        ({"kind": "erf", "rc": 0.5, "reference_energy": 1}, "reference_energy belongs"),
        ({"kind": "erf", "rc": 0.5, "qmc_potential": "fit"}, "qmc_potential belongs"),
        ({"kind": "pseudo", "rc": 0.5, "file": "v.dat"}, "file belongs"),
        ({"kind": "table"}, "needs the key file"),
        ({"kind": "gaussians", "rc": 0.5, "coefficients": [1, 2], "exponents": [1]}, "one for each"),
        ({"kind": "gaussians", "rc": 0.5, "coefficients": [1], "exponents": [-1]}, "greater than"),
    ],
)
def test_keys_that_do_not_suit_the_kind_are_refused(keys, message):
    with pytest.raises(ValidationError, match=message):
        InteractionOptions(**keys)


def test_qmc_takes_the_table_or_the_fit_and_the_integrals_always_the_fit():
    table, fit = (build(kind="pseudo", rc=0.5, qmc_potential=choice) for choice in ("table", "fit"))
    assert np.array_equal(fit.potential(RADII), table.fitted(RADII))
    assert 1e-4 < np.abs(table.potential(RADII) - table.fitted(RADII)).max() < 0.05
    assert (table.summary()["qmc_potential"], fit.summary()["qmc_potential"]) == ("table", "fit")
    assert build(kind="pseudo", rc=0.5, fit_terms=16).fit_error < fit.fit_error / 2


@pytest.mark.parametrize(
    "potential",
    [
        lambda r: erf(r / 0.5) / r,
        lambda r: pseudo_interaction(0.5).potential(r),
        lambda r: -np.expm1(-4 * r) / r,
        lambda r: np.where(r < 0.5, 3 - 4 * r * r, 1 / r),
        lambda r: 1 / r + 0.7 * np.exp(-3 * r * r),
    ],
    ids=["erf", "pseudo", "yukawa", "charged sphere", "with cusp"],
)
def test_a_table_that_starts_above_zero_gives_the_helium_energy_in_both_forms(tmp_path, potential):
    interaction, helium = from_table(tmp_path, RADII, potential(RADII)), TwoElectronAtom(2, 0.5, order=4)
    exact = helium.energy(potential)
    assert not interaction.warnings
    assert interaction.has_cusp == (potential(np.array(1e-9)) > 1e6)
    assert helium.energy(interaction.potential) == pytest.approx(exact, abs=1e-6)
    assert helium.energy(interaction.fitted) == pytest.approx(exact, abs=3e-5)


def test_a_table_of_one_over_r_is_coulomb(tmp_path):
    assert from_table(tmp_path, RADII, 1 / RADII).reach == 0


def test_a_long_coulomb_tail_is_dropped_and_the_range_is_found(tmp_path):
    radii = np.geomspace(1e-4, 500, 900)
    interaction = from_table(tmp_path, radii, erf(radii / 0.3) / radii)
    assert interaction.rc == pytest.approx(0.3, 1e-3)
    assert interaction.reach < 1.5


@pytest.mark.parametrize(
    ("radii", "potential", "message"),
    [
        (RADII, lambda r: 27.211 * erf(r) / r, "extend it until they meet"),
        (RADII, lambda r: (1 + np.exp(-9 * r)) / r, "neither finite"),
        (RADII[30:], lambda r: erf(r / 0.5) / r, "close.* to r = 0"),
        (RADII[::100], lambda r: erf(r) / r, "at least 6 rows"),
        (RADII, lambda r: erf(r / 0.5) / r + 9 * r**3 * np.sin(40 * r) * np.exp(-2 * r * r), "too poor"),
    ],
)
def test_unusable_tables_are_refused(tmp_path, radii, potential, message):
    with pytest.raises(InputError, match=message):
        from_table(tmp_path, radii, potential(radii), fit_terms=9)


@pytest.mark.parametrize(
    ("radii", "potential", "message"),
    [
        (RADII[:110], lambda r: erf(r / 0.5) / r, "V jumps there"),
        (RADII[4:], lambda r: erf(r / 0.5) / r, "extrapolated"),
        (RADII, lambda r: erf(r / 0.5) / r + 0.3 * np.exp(-(((r - 0.6) / 0.04) ** 2)), "SCF and CI use this fit"),
    ],
)
def test_doubtful_tables_are_flagged(tmp_path, radii, potential, message):
    assert message in " ".join(from_table(tmp_path, radii, potential(radii), fit_terms=9).summary()["warnings"])
