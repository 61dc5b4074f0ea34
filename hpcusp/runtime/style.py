"""What all figures share: colours that colour-blind readers can tell apart, and how they are saved."""

import io
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from numpy.typing import ArrayLike

from hpcusp.runtime.errors import InputError, StorageError

Panel = Callable[[Axes], None]

# The palette of Okabe and Ito. Markers and dashes differ too, so a grey print loses nothing.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = ("o", "s", "^", "D", "v", "P")
DASHES = ("-", "--", "-.", ":")
GREY = "#666666"

FORMATS = ("png", "pdf", "svg")
PANEL_INCHES = (5.4, 3.6)
RC_LABEL = r"cut-off radius $r_c$ (bohr)"
ENERGY_LABEL = "energy (hartree)"

_SETTINGS: dict[Any, Any] = {
    "axes.formatter.useoffset": False,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "errorbar.capsize": 2,
    "font.size": 9.5,
    "legend.fontsize": 8.5,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "lines.markersize": 4.5,
    "pdf.fonttype": 42,
    "svg.hashsalt": "hpcusp",
    "text.usetex": False,
}
_BESIDE: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1), "borderaxespad": 0.3}
_NO_DATE: dict[str, dict[str, None]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}


def literal(text: object, longest: int = 60) -> str:
    """Users' text, kept from being read as a formula."""
    words = " ".join(str(text).split())
    return (words if len(words) <= longest else words[: longest - 1] + "…").replace("$", r"\$")


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def curve(axes: Axes, x: ArrayLike, y: ArrayLike, index: int, label: str | None = None) -> None:
    axes.plot(x, y, color=colour(index), linestyle=DASHES[index % len(DASHES)], label=label)


def points(
    axes: Axes,
    x: ArrayLike,
    y: ArrayLike,
    index: int,
    label: str | None = None,
    errors: ArrayLike | None = None,
    joined: bool = True,
) -> None:
    """A value that is not known yet, None or nan, is left out."""
    bars = None if errors is None else np.nan_to_num(np.asarray(errors, float), posinf=0.0)
    axes.errorbar(
        np.asarray(x, float),
        np.asarray(y, float),
        bars,
        color=colour(index),
        marker=MARKERS[index % len(MARKERS)],
        linestyle=DASHES[index % len(DASHES)] if joined else "none",
        label=label,
    )


def guide(axes: Axes, y: float, label: str | None = None) -> None:
    axes.axhline(y, color=GREY, linewidth=0.8, label=label)


def legend(axes: Axes, beside: bool = False) -> None:
    """`beside` is for curves that fill the axes."""
    if axes.get_legend_handles_labels()[1]:
        axes.legend(**(_BESIDE if beside else {}))


def _plain_log_ticks(axes: Axes) -> None:
    """0.01 and 200 read better than powers of ten, and are far quicker to set."""
    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_scale() == "log":
            low, high = sorted(axis.get_view_interval())
            if high < 100 * low:
                axis.set_major_locator(LogLocator(subs=(1, 2, 5)) if high > 4 * low else MaxNLocator(5))
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axis.set_minor_formatter(NullFormatter())


def render(panels: Sequence[Panel], file_formats: Sequence[str], title: str = "", columns: int = 0) -> list[bytes]:
    """The panels as one figure, in each format. No display and no global figure is involved."""
    columns = columns or (2 if len(panels) == 4 else min(len(panels), 3))
    rows = math.ceil(len(panels) / columns)
    with matplotlib.rc_context(_SETTINGS):
        size = PANEL_INCHES[0] * columns, PANEL_INCHES[1] * rows + (0.3 if title else 0)
        figure = Figure(figsize=size, layout="constrained")
        for number, panel in enumerate(panels):
            axes = figure.add_subplot(rows, columns, number + 1)
            panel(axes)
            _plain_log_ticks(axes)
        if title:
            figure.suptitle(title, wrap=True)
        figure.draw_without_rendering()
        figure.set_layout_engine(None)  # One layout serves every format.
        return [_encode(figure, file_format) for file_format in file_formats]


def _encode(figure: Figure, file_format: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=file_format, dpi=200, metadata=_NO_DATE[file_format], facecolor="white")
    return buffer.getvalue()


def save(panels: Sequence[Panel], path: Path, title: str = "") -> None:
    if (file_format := path.suffix[1:].lower()) not in FORMATS:
        raise InputError(f"cannot draw {path}: end the name in .png, .pdf or .svg")
    (content,) = render(panels, [file_format], title)
    try:
        path.write_bytes(content)
    except OSError as error:
        raise StorageError(f"cannot write {path}: {error.strerror}") from None
