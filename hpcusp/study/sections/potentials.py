"""The interactions themselves: Figure 1 and Appendices A to C."""

import math

import numpy as np

from hpcusp.interaction.figures import POTENTIAL_LABEL, SEPARATION_LABEL
from hpcusp.interaction.interaction import REFERENCE_ENERGY, Interaction
from hpcusp.interaction.pseudo import pseudo_interaction, short_range_jastrow
from hpcusp.interaction.scattering import first_order_constant, phase_shifts
from hpcusp.study import jobs, paper
from hpcusp.study.document import Chart, Check, Comparison, Figure, Section, Series, Table
from hpcusp.study.estimate import Estimate
from hpcusp.study.runs import Runs

PSEUDO, ERF = r"$V_\mathrm{ps}$", r"$V_\mathrm{erf}$"
SCATTERING_RC = 0.5
SIGN = (
    "A misprint. A repulsion makes the wave function grow as the electrons part, so Kato's condition has the "
    "plus sign, and the paper's own radial equation gives it."
)


def _pseudo(rc: float, energy: float = REFERENCE_ENERGY) -> Interaction:
    built = pseudo_interaction(rc, 0, energy)
    return Interaction(
        "pseudo", rc, table_radii=built.table_radii, table_values=built.potential(built.table_radii)
    )


def _potentials() -> Figure:
    rc, r = 0.25, np.linspace(0.002, 0.8, 400)
    curves = {PSEUDO: _pseudo(rc).potential(r), ERF: Interaction("erf", rc).potential(r), "$1/r$": 1 / r}
    series = [Series(label, r, values, look, "curve") for look, (label, values) in enumerate(curves.items())]
    axes = {"xlabel": SEPARATION_LABEL, "ylabel": POTENTIAL_LABEL, "xlim": (0, 0.8), "ylim": (0, 10)}
    caption = "Figure 1. The three interactions for r_{c} = 0.25, which the dotted line marks."
    return Figure("figure-1-potentials", caption, [Chart(series, axes, rc)])


def _phase_figure() -> Figure:
    energies = np.linspace(0.05, 10, 30)
    interactions = {
        f"{PSEUDO}, built at 1 hartree": _pseudo(SCATTERING_RC),
        ERF: Interaction("erf", SCATTERING_RC),
        f"{PSEUDO}, built at 8 hartree": _pseudo(SCATTERING_RC, 8.0),
    }
    axes = {"xlabel": "energy of relative motion (hartree)", "ylabel": "phase shift less that of $1/r$ (rad)"}
    charts = [
        Chart(
            [
                Series(label, energies, phase_shifts(interaction, l, energies), look, "curve")
                for look, (label, interaction) in enumerate(interactions.items())
            ],
            axes | {"title": f"$l$ = {l}, {spins} spins"},
        )
        for l, spins in ((0, "opposite"), (1, "equal"))
    ]
    caption = (
        f"Phase shifts for r_{{c}} = {SCATTERING_RC} (Appendix A). A perfect substitute for 1/r would give zero."
    )
    return Figure("phase-shifts", caption, charts)


def _appendix_checks() -> Comparison:
    pseudo, step = _pseudo(SCATTERING_RC), 0.01
    below, at, above = phase_shifts(pseudo, 0, REFERENCE_ENERGY + step * np.array([-1, 0, 1]))
    p_wave = np.abs(phase_shifts(pseudo, 1, np.linspace(0.1, 2, 10))).max()
    checks = [
        Check("Phase error at the reference energy, l = 0 (rad)", 0, Estimate(at), 1e-6, 6),
        Check("Its derivative by the energy (rad/hartree)", 0, Estimate((above - below) / (2 * step)), 1e-6, 6),
        Check("Largest phase error up to 2 hartree, l = 1 (rad)", 0, Estimate(p_wave), 0.001, 6),
    ]
    for rc in (0.1, 0.5, 0.95):
        constant = Estimate(first_order_constant(_pseudo(rc)))
        checks.append(Check(f"K of V_{{ps}}, r_{{c}} = {rc}", 0, constant, 0.05 * math.pi, 3))
    for l, printed in ((0, -0.5), (1, -0.25)):
        cusp = Estimate(float(short_range_jastrow(SCATTERING_RC, l)(np.zeros(1))[1][0]))
        checks.append(
            Check(f"Logarithmic derivative of J_{{sr}} at r = 0, l = {l}", printed, cusp, 1e-4, 4, cause=SIGN)
        )
    erf = first_order_constant(Interaction("erf", SCATTERING_RC))
    caption = (
        "The claims of Appendices A to C. K, the volume integral of V − 1/r over r_{c}^{2}, sets the error to "
        f"first order. V_{{erf}} has K = {Estimate(erf).text(4)}, and we let 5% of that count as zero."
    )
    return Comparison("appendices", caption, checks)


def _reference_energy(runs: Runs) -> Table:
    job, coulomb = "he-reference-energy", runs.energy("he-ci", "ci", rc=0, cmin=0)
    rows = []
    for energy in jobs.REFERENCE_ENERGIES:
        ours = runs.correlation(job, reference_energy=energy).value
        shift = (runs.energy(job, "ci", reference_energy=energy) - coulomb).milli.value
        rows.append([energy, ours, ours - paper.TABLE_I[0.5][-2], shift])
    columns = ["reference energy (hartree)", "correlation (mHa)", "less Table I", "energy less Coulomb (mHa)"]
    caption = "Which reference energy did the paper use? Full CI of He in cc-pVQZ with r_{c} = 0.5."
    return Table("reference-energy", caption, columns, (2, 2, 2, 2), rows)


def section(runs: Runs) -> Section:
    return Section(
        "The interactions",
        [
            "V_{erf} = erf(r/r_{c})/r just lowers the peak of 1/r. The pseudo-interaction V_{ps} makes up for "
            "the lost peak with a shoulder near r_{c}, shaped so that a pair of electrons at a chosen reference "
            "energy comes out of it exactly as it would out of 1/r.",
            _potentials(),
            _phase_figure(),
            _appendix_checks(),
            "The paper never gives its reference energy, and Appendix A recommends the highest one possible, "
            "about 8 hartree at r_{c} = 0.5. Table I identifies it, as the next table shows. We use 1 hartree "
            "throughout.",
            _reference_energy(runs),
        ],
    )
