"""What a report is made of, apart from how it looks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from hpcusp.study.estimate import Estimate

ERROR_BARS = 3


@dataclass(frozen=True)
class Check:
    """One of the paper's values beside ours. They agree within `tolerance` plus three of our error bars.

    With `at_most`, the paper's value is an upper bound. `cause` is shown if they differ, and is left empty
    where none is known. `remark` is shown always.
    """

    label: str
    paper: float
    ours: Estimate
    tolerance: float
    digits: int = 2
    at_most: bool = False
    cause: str = ""
    remark: str = ""

    @property
    def difference(self) -> float:
        return self.ours.value - self.paper

    @property
    def allowed(self) -> float:
        return self.tolerance + ERROR_BARS * self.ours.error

    @property
    def verdict(self) -> str:
        if math.isnan(self.difference + self.allowed):
            return "missing"
        excess = self.difference if self.at_most else abs(self.difference)
        return "agrees" if excess <= self.allowed else "differs"

    def row(self) -> dict[str, Any]:
        return {
            "quantity": self.label,
            "paper": self.paper,
            "paper_is_upper_bound": self.at_most,
            "ours": self.ours.value,
            "error": self.ours.error,
            "difference": self.difference,
            "allowed": self.allowed,
            "verdict": self.verdict,
        }


@dataclass(frozen=True)
class Comparison:
    """Checks in a list, or in a grid that they fill row by row if `rows` and `columns` are given.

    The first of the `columns` heads the row labels. `name` is the stem of the CSV file, as it is below.
    """

    name: str
    caption: str
    checks: Sequence[Check]
    rows: Sequence[str] = ()
    columns: Sequence[str] = ()


@dataclass(frozen=True)
class Table:
    """Numbers that have no counterpart in the paper. `digits` has an entry for each column."""

    name: str
    caption: str
    columns: Sequence[str]
    digits: Sequence[int]
    rows: Sequence[Sequence[str | float | Estimate]]


@dataclass(frozen=True)
class Series:
    """`kind` is "curve", "points", "joined" or "paper".

    Series with the same `look` share a colour. A label in brackets stays out of the legend.
    """

    label: str
    x: ArrayLike
    y: ArrayLike | Sequence[Estimate]
    look: int
    kind: str = "joined"


@dataclass(frozen=True)
class Chart:
    """`settings` go to matplotlib's Axes.set. `mark` is where a vertical line is drawn."""

    series: Sequence[Series]
    settings: dict[str, Any]
    mark: float | None = None
    legend_beside: bool = False


@dataclass(frozen=True)
class Figure:
    name: str
    caption: str
    charts: Sequence[Chart]


Block = str | Comparison | Table | Figure


@dataclass(frozen=True)
class Section:
    """A string is a paragraph of plain text, in which _{...} and ^{...} are subscripts and superscripts."""

    title: str
    blocks: Sequence[Block]

    @property
    def checks(self) -> list[Check]:
        return [check for block in self.blocks if isinstance(block, Comparison) for check in block.checks]
