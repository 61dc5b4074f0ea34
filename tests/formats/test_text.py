import gzip
import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcusp.formats.text import find_file, read_text, split_fields, to_number
from hpcusp.runtime.errors import InputError
from tests.formats.damage import written


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(tmp_path, encoding):
    assert read_text(written(tmp_path, "1 Ångström\r\nend\r".encode(encoding))) == "1 Ångström\nend\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\x89HDF\r\n\x1a\n\0\0 and so on", "binary file"),
        (gzip.compress(b"some text" * 100)[:-9], "truncated or damaged"),
        (gzip.compress(b" " * 17_000_000, 1), "limit of 16 MB"),
    ],
    ids=["binary", "cut", "huge"],
)
def test_refusals(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_text(written(tmp_path, content))


def test_only_regular_files_are_opened(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name, message in (("pipe", "not a regular file"), (".", "not a regular file"), ("none", "does not exist")):
        with pytest.raises(InputError, match=message):
            read_text(tmp_path / name)


def test_windows_paths(tmp_path):
    assert find_file(tmp_path, "data\\water.xyz") == tmp_path / "data" / "water.xyz"


def test_numbers():
    spellings = {"1.5D-3": 1.5e-3, "+.5e1": 5, "\u22122.": -2, "1.0-100": 1e-100, "2.1*^-6": 2.1e-6, "7": 7}
    assert {word: to_number(word) for word in spellings} == spellings
    assert [to_number(word) for word in ("nan", "inf", "1e999", "1_0", "1.2.3", "", "1-2")] == [None] * 7


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_any_number_is_read_exactly(value):
    assert to_number(repr(value)) == to_number(f"{value:.17E}".replace("E", "D")) == value


@pytest.mark.parametrize("line", ["0.5 2", "0.5,2", "0.5 ,\t2,", "0.5;2", "0,5;2", "0,5 2", '"0.5","2"'])
def test_columns(line):
    assert split_fields(line) == ["0.5", "2"]
