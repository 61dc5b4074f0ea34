"""Ways in which a text file is saved differently, and ways in which it gets spoilt."""

import gzip

from hypothesis import strategies as st

SAVED = {
    "UTF-8 mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without mark": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: text.encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", " \n\n")).encode(),
    "no final newline": lambda text: text.rstrip().encode(),
    "upper case": lambda text: text.upper().encode(),
    "lower case": lambda text: text.lower().encode(),
    "D exponents": lambda text: text.replace("E-", "D-").replace("E+", "d+").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}

_PIECES = [
    "",
    "\n",
    " ",
    ",",
    ";",
    "/",
    "=",
    "*",
    "-",
    ".",
    "0",
    "9",
    "999999999999",
    "1e999",
    "1e-320",
    "nan",
    "H",
    "c",
]
_EDITS = st.tuples(st.integers(0, 9999), st.sampled_from([0, 0, 1, 3, 20, 9999]), st.sampled_from(_PIECES))


@st.composite
def spoilt(draw, text):
    """The text with a few stretches replaced, and perhaps with stray bytes."""
    data = text.encode()
    for place, length, piece in draw(st.lists(_EDITS, min_size=1, max_size=3)):
        at = place % (len(data) + 1)
        stray = draw(st.binary(max_size=3)) if piece == "" else b""
        data = data[:at] + piece.encode() + stray + data[at + length :]
    return data


def written(folder, content, name="input"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path
