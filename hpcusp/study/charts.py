"""The figures of a report, as pictures and as rows of numbers."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from hpcusp.runtime import style
from hpcusp.runtime.arrays import Array
from hpcusp.study.document import Chart, Figure, Series
from hpcusp.study.estimate import Estimate


def _columns(series: Series) -> tuple[Array, Array, Array]:
    values = [y if isinstance(y, Estimate) else Estimate(y) for y in np.asarray(series.y, object)]
    return np.asarray(series.x, float), np.array([y.value for y in values]), np.array([y.error for y in values])


def _draw(chart: Chart, axes: Axes) -> None:
    has_data = False
    for series in chart.series:
        x, y, errors = _columns(series)
        has_data |= bool(np.any(y > 0))
        label = series.label if not series.label.startswith("(") else None
        if series.kind == "curve":
            style.curve(axes, x, y, series.look, label)
        elif series.kind == "paper":
            axes.plot(x, y, color=style.colour(series.look), linewidth=5, alpha=0.25, label=label)
        else:
            style.points(axes, x, y, series.look, label, errors if errors.any() else None, series.kind == "joined")
    if chart.mark is not None:
        axes.axvline(chart.mark, color=style.GREY, linestyle=":", linewidth=1)
    # A logarithmic axis cannot be drawn when all the runs behind it have failed.
    axes.set(**{key: value for key, value in chart.settings.items() if has_data or "scale" not in key})
    style.legend(axes, chart.legend_beside)


def pictures(figure: Figure) -> dict[str, bytes]:
    """The figure in every format."""
    panels = [partial(_draw, chart) for chart in figure.charts]
    return dict(zip(style.FORMATS, style.render(panels, style.FORMATS, columns=min(len(panels), 2)), strict=True))


def figure_rows(figure: Figure) -> list[dict[str, Any]]:
    return [
        {
            "panel": chart.settings.get("title", ""),
            "series": series.label.strip("()"),
            "x": x,
            "y": y,
            "error": error,
        }
        for chart in figure.charts
        for series in chart.series
        for x, y, error in np.transpose(_columns(series)).tolist()
    ]
