"""A user's tabulated V(r), checked and completed so that it covers every radius."""

import math

import numpy as np

from hpcusp.interaction.interaction import Interaction
from hpcusp.runtime.arrays import Array
from hpcusp.runtime.errors import InputError

# Bounds on |r V - 1| in the last row, beyond which V is 1/r.
JOIN_WARNING = 1e-4
JOIN_REFUSAL = 1e-2

# Bounds on the first radius, as a share of the range of the interaction.
GAP_WARNING = 0.05
GAP_REFUSAL = 0.3

FEWEST_ROWS = 6


def modified_range(radii: Array, values: Array) -> float:
    """The radius out to which V differs markedly from 1/r. For erf(r/rc)/r it is rc."""
    departure = np.abs(radii * values - 1)
    threshold = math.erfc(1) * min(departure.max(), 1.0)
    last = min(np.flatnonzero(departure >= threshold)[-1], len(radii) - 2)
    return float(np.interp(-threshold, -departure[last : last + 2], radii[last : last + 2]))


def _towards_origin(radii: Array, values: Array) -> float:
    """The value at r = 0 of the parabola through the first three rows."""
    return float(np.polynomial.Polynomial.fit(radii[:3], values[:3], 2)(0.0))


def _diverges(radii: Array, values: Array, name: str) -> bool:
    """Whether V goes as 1/r at the origin. The cusp conditions of QMC allow no other singularity."""
    if radii[0] == 0:
        return False
    charge = _towards_origin(radii, radii * values)
    if abs(charge - 1) < 0.02:
        return True
    if abs(charge) < 0.02:
        return False
    raise InputError(
        f"{name}: r V(r) tends to {charge:.3g} at r = 0, so V is neither finite there nor 1/r. "
        "Tabulate a potential of one of these two kinds, with rows close to r = 0."
    )


def _check_join(radii: Array, values: Array, name: str) -> list[str]:
    step = abs(radii[-1] * values[-1] - 1)
    text = (
        f"{name}: the table ends at r = {radii[-1]:g} with V = {values[-1]:.6g}, where 1/r is {1 / radii[-1]:.6g}"
    )
    if step > JOIN_REFUSAL:
        raise InputError(f"{text}. V is 1/r beyond the table, so extend it until they meet, in bohr and hartree.")
    return [f"{text}. V jumps there; extend the table."] if step > JOIN_WARNING else []


def _check_gap(first: float, length: float, name: str) -> list[str]:
    text = f"{name}: the table starts at r = {first:g}, and V differs from 1/r out to r = {length:.3g}"
    if first > GAP_REFUSAL * length:
        raise InputError(f"{text}. Add rows closer to r = 0.")
    return [f"{text}. V was extrapolated to r = 0."] if first > GAP_WARNING * length else []


def _rows_before_coulomb_tail(radii: Array, values: Array) -> int:
    """Rows that only repeat 1/r, to six decimals, would stretch the splines of QMC for nothing."""
    differing = np.flatnonzero(np.abs(radii * values - 1) > 1e-6 * np.maximum(radii, 1))
    return min(differing[-1] + 4, len(radii)) if differing.size else 0


def tabulated_interaction(radii: Array, values: Array, rc: float | None, name: str) -> tuple[Interaction, float]:
    """The interaction, not yet fitted, and its range. `radii` ascend. `rc` overrides the range that V shows."""
    if radii[0] == 0 and not abs(values[0]) < 1e3 * np.abs(values[1:]).max(initial=0):
        radii, values = radii[1:], values[1:]  # a stand-in for infinity
    if len(radii) < FEWEST_ROWS:
        raise InputError(f"{name}: a potential needs at least {FEWEST_ROWS} rows, and this has {len(radii)}.")
    warnings = _check_join(radii, values, name)
    rows = _rows_before_coulomb_tail(radii, values)
    if rows == 0:
        return Interaction(warnings=(f"{name}: the table is 1/r, so the interaction is Coulomb.",)), 0.0
    radii, values = radii[: max(rows, FEWEST_ROWS)], values[: max(rows, FEWEST_ROWS)]
    length, has_cusp = modified_range(radii, values), _diverges(radii, values, name)
    warnings += _check_gap(radii[0], length, name)
    if np.count_nonzero(radii <= length) < FEWEST_ROWS:
        warnings.append(f"{name}: few rows lie inside r = {length:.3g}, where V differs from 1/r. Add more.")
    finite = values - 1 / radii if has_cusp else values
    if radii[0] > 0:
        radii, finite = np.append(0.0, radii), np.append(_towards_origin(radii, finite), finite)
    length = rc or length
    return Interaction(
        "table", 0.0 if has_cusp else length, table_radii=radii, table_values=finite, warnings=tuple(warnings)
    ), length
