from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings

from hpcusp.formats.potential_table import read_potential_table
from hpcusp.runtime.errors import InputError
from tests.formats.damage import SAVED, spoilt, written

ROWS = "0 2.25\n1.0E-1 2.2\n0.5 1.7\n2 5.0E-1\n"
CLEAN = "# r in a0, not Å\n" + ROWS
QUIRKS = {
    "title and heading": "2 electrons, rc = 0.5\n4\nr V\n" + ROWS + "end of table\n",
    "comments": ROWS.replace("\n", " ! note\n% more\n"),
    "commas": "r,V(r)\n" + ROWS.replace(" ", ","),
    "semicolons": "r;V\n" + ROWS.replace(" ", ";") + ";\n",
    "decimal commas": ROWS.replace(" ", ";").replace(".", ","),
    "named columns": "V(r),r\n2.25,0\n2.2,0.1\n1.7,0.5\n0.5,2\n",
    "a column of words": ROWS.replace("\n", " checked\n"),
    "descending": "\n".join(reversed(ROWS.splitlines())),
}


@pytest.mark.parametrize("way", [*SAVED, *QUIRKS])
def test_the_same_table(tmp_path, way):
    radii, values = read_potential_table(written(tmp_path, QUIRKS.get(way) or SAVED[way](CLEAN)))
    assert (radii.tolist(), values.tolist()) == ([0, 0.1, 0.5, 2], [2.25, 2.2, 1.7, 0.5])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ROWS.replace("2.25", "inf"), "line 1: .* leave out r = 0"),
        (ROWS.replace("1.7", "1.7 3"), "line 3: .* not two finite numbers"),
        (ROWS.replace("0.5 ", "O.5 "), "line 3"),
        ("n/a 2.3\n" + ROWS, "line 1"),
        (",2.3\n" + ROWS, "line 1"),
        (ROWS + "3", "line 5"),
        (ROWS + ROWS, "line 5: r is repeated or out of order"),
        ("-1 2\n" + ROWS, "line 1: r is negative"),
        ("r V\n", "holds no table"),
    ],
    ids=lambda value: value[-8:],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_potential_table(written(tmp_path, text))


@settings(max_examples=50)
@given(content=spoilt(CLEAN))
def test_a_spoilt_file_is_read_or_refused(tmp_path_factory, content):
    with suppress(InputError):
        radii, values = read_potential_table(written(tmp_path_factory.getbasetemp(), content, "spoilt.dat"))
        assert np.all(np.diff(radii) > 0) and np.isfinite(values).all()


ROWS = [f"{r / 20:.2f},{2.25675833 - r / 10:.8f}" for r in range(20)]


@pytest.mark.parametrize(
    "spoil",
    [
        "about {},{}",
        "r={} V={}",
        "x{},{}x",
        "{}{}",
        "?{};;?{}",
        "nan,nan",
        "#VALUE!,{1}",
        "#####,{1}",
        "a b {} c {}",
    ],
)
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("row", [0, 19])
def test_a_damaged_row_at_either_end_is_no_heading_or_footer(tmp_path, spoil, order, row):
    rows = ROWS[::order]
    rows[row] = spoil.format(*rows[row].split(","))
    with pytest.raises(InputError, match=f"line {row + 2}: "):
        read_potential_table(written(tmp_path, "\n".join(["r,V", *rows])))


@pytest.mark.parametrize("text", ["rc = 0.5", "r12 V12", "19", "Yukawa with screening 0.25", "made on 2026-01-05"])
def test_text_with_numbers_may_stand_at_either_end(tmp_path, text):
    title_only = text.isdecimal()
    assert (
        len(read_potential_table(written(tmp_path, "\n".join([text, *ROWS[1:], text * (not title_only)])))[0])
        == 19
    )
