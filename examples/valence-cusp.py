"""The paper's question for valence electrons: runs or resumes the four *-valence-*.toml jobs, and draws them.

python examples/valence-cusp.py [FOLDER]

The results and valence-cusp.png go to FOLDER, or to the present one.
"""

import math
import sys
from pathlib import Path

from matplotlib.figure import Figure

import hpcusp

SYSTEMS = {"neon": ("Ne", "#0072B2", "o"), "water": ("H₂O", "#D55E00", "s")}
ALLOWED_SHIFT = 8.0  # mHa: one for each valence electron
folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")


def scan(name: str) -> list[dict]:
    result = hpcusp.run(Path(__file__).with_name(f"{name}.toml"), folder / f"{name}.h5")
    if result.status != "finished":
        sys.exit(f"{name} has {result.status}: see `hpcusp show {folder / name}.h5`")
    return [point.summary for point in result.points]


figure = Figure(figsize=(10.8, 3.8), layout="constrained")
shifts, gaps = figure.subplots(1, 2)
for system, (label, colour, marker) in SYSTEMS.items():
    dmc = {point["parameters"]["interaction.rc"]: point["dmc"] for point in scan(f"{system}-valence-dmc")}
    ci: dict[float, list[float]] = {}
    for point in scan(f"{system}-valence-basis"):
        ci.setdefault(point["parameters"]["interaction.rc"], []).append(point["ci"]["energy"] + point["ci"]["pt2"])
    moved = [1e3 * (own["energy"] - dmc[0]["energy"]) for own in dmc.values()]
    errors = [1e3 * math.hypot(own["error"], dmc[0]["error"]) * (rc > 0) for rc, own in dmc.items()]
    shifts.errorbar(list(dmc), moved, errors, color=colour, marker=marker, capsize=2, label=label)
    for rc, shift, error in zip(dmc, moved, errors, strict=True):
        print(f"{label}, rc {rc:g}: DMC moves by {shift:.1f} +- {error:.1f} mHa")
    for (rc, energies), dashes in zip(ci.items(), ("-", "--", ":"), strict=False):
        above = [1e3 * (energy - dmc[rc]["energy"]) for energy in energies]
        style = {"color": colour, "marker": marker, "linestyle": dashes}
        gaps.plot(["DZ", "TZ", "QZ"], above, **style, label=f"{label}, $r_c$ = {rc:g}")
        print(f"{label}, rc {rc:g}: CI lies", *(f"{gap:.1f}" for gap in above), "mHa above DMC")

shifts.axhspan(-ALLOWED_SHIFT, ALLOWED_SHIFT, color="0.9", label="1 mHa an electron")
shifts.set(xlabel="cut-off radius $r_c$ (bohr)", ylabel="DMC less that with the cusp (mHa)")
gaps.set(xlabel="basis, ccECP-cc-pVnZ", ylabel="CI with PT2, less DMC at the same $r_c$ (mHa)")
for axes in (shifts, gaps):
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
figure.savefig(folder / "valence-cusp.png", dpi=150)
