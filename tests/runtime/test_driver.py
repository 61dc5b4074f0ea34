from dataclasses import dataclass
from typing import Annotated

import numpy as np

from hpcusp.runtime.arrays import Array
from hpcusp.runtime.progress import LogLines
from hpcusp.runtime.ranks import alone
from hpcusp.runtime.session import Session
from hpcusp.runtime.steps import Step
from hpcusp.runtime.stop import StopRequest
from hpcusp.runtime.tree import Spread, from_tree, is_same, outline, to_tree


def test_a_step_is_announced_and_saved_once(capsys):
    def solver():
        yield Step("", snapshot=lambda: "not due")
        marked = Step("", snapshot=lambda: "now", notes=("an hour",), warnings=("few walkers",), save_now=True)
        yield from [marked] * 3

    saved = []
    Session(alone(), LogLines(), StopRequest(), checkpoint_interval=1e6).drive("dmc", solver(), saved.append)
    assert saved == ["now"]
    assert capsys.readouterr().err == "dmc: an hour\nwarning: few walkers\n"


@dataclass
class Part:
    small: Array
    rows: Annotated[Array, Spread()]


@dataclass
class Whole:
    parts: tuple[Part, ...]
    inner: Annotated[Part, Spread()]
    columns: Annotated[Array, Spread(axis=1)] | None
    energy: float = np.nan


def test_an_outline_lacks_the_spread_arrays_only():
    part = Part(np.ones(3), np.ones((5, 2), np.int32))
    tree = to_tree(Whole((part, part), part, np.full((2, 7), np.nan)))
    short = from_tree(Whole, outline(Whole, tree))
    assert [(p.small.shape, p.rows.shape, p.rows.dtype) for p in short.parts] == [((3,), (0, 2), np.int32)] * 2
    assert (short.inner.small.shape, short.columns.shape) == ((0,), (2, 0))
    assert is_same(tree, to_tree(from_tree(Whole, tree))) and not is_same(tree, to_tree(short))
