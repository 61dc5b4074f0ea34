"""A report as one HTML page that needs no other file, with its figures and numbers written beside it."""

import base64
import html
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

from hpcusp.formats.csv_table import write_csv
from hpcusp.study.charts import figure_rows, pictures
from hpcusp.study.document import Block, Check, Comparison, Figure, Section, Table
from hpcusp.study.estimate import Estimate, number

MARKS = {"agrees": "✓", "differs": "✗", "missing": "?"}
NO_KNOWN_CAUSE = "We know of no cause. Of the many statistical comparisons here, one can fail by chance."


def _text(text: str) -> str:
    text = re.sub(r"_\{(.*?)\}", r"<sub>\1</sub>", html.escape(text))
    return re.sub(r"\^\{(.*?)\}", r"<sup>\1</sup>", text)


def plain(text: str) -> str:
    return re.sub(r"_\{(.*?)\}", r"\1", re.sub(r"\^\{(.*?)\}", r"^\1", text))


def _table(columns: Iterable[str], rows: Iterable[str], style: str = "") -> str:
    head = "".join(f'<th scope="col">{_text(column)}</th>' for column in columns)
    body = "\n".join(f"<tr>{row}</tr>" for row in rows)
    table = f'<table class="{style}"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'
    return f'<div class="wide">{table}</div>'


def _row(label: str, cells: Iterable[str]) -> str:
    return f'<th scope="row">{label}</th>' + "".join(f"<td>{cell}</td>" for cell in cells)


def _caption(name: str, caption: str, extensions: Iterable[str] = ()) -> str:
    links = [f'<a href="figures/{name}.{extension}">{extension.upper()}</a>' for extension in extensions]
    return f'<figcaption>{_text(caption)} {" ".join(links)} <a href="data/{name}.csv">CSV</a></figcaption>'


def _verdict(check: Check, causes: list[str], words: bool = True) -> str:
    note = f"<sup>{causes.index(check.cause or NO_KNOWN_CAUSE) + 1}</sup>" if check.verdict == "differs" else ""
    word = f" {check.verdict}" if words else ""
    return f'<span class="{check.verdict}" title="{check.verdict}">{MARKS[check.verdict]}{word}{note}</span>'


def _list_row(check: Check, causes: list[str]) -> str:
    cells = [
        ("≤ " if check.at_most else "") + number(check.paper, check.digits),
        check.ours.text(check.digits),
        number(check.difference, check.digits, "+"),
        number(check.allowed, check.digits),
        _verdict(check, causes),
    ]
    return _row(_text(check.label), cells)


def _grid_cell(check: Check, causes: list[str]) -> str:
    return (
        f"<b>{check.ours.text(check.digits)}</b><br>{number(check.paper, check.digits)}<br>"
        f"{number(check.difference, check.digits, '+')} {_verdict(check, causes, words=False)}"
        f"<br><small>{_text(check.remark)}</small>"
    )


def _comparison(block: Comparison) -> str:
    causes = list(dict.fromkeys(c.cause or NO_KNOWN_CAUSE for c in block.checks if c.verdict == "differs"))
    if block.rows:
        width, key = (
            len(block.columns) - 1,
            "<b>ours</b><br>paper<br>difference<br><small>share: ours, paper</small>",
        )
        rows = [
            _row(_text(label), [key, *(_grid_cell(c, causes) for c in block.checks[n * width : (n + 1) * width])])
            for n, label in enumerate(block.rows)
        ]
        table = _table([block.columns[0], "", *block.columns[1:]], rows, "grid")
    else:
        columns = ["", "paper", "ours", "difference", "allowed", "verdict"]
        table = _table(columns, (_list_row(check, causes) for check in block.checks))
    notes = "".join(f"<li>{_text(cause)}</li>" for cause in causes)
    notes = f'<ol class="causes">{notes}</ol>' if notes else ""
    return f"<figure>{_caption(block.name, block.caption)}{table}{notes}</figure>"


def _cell(value: str | float | Estimate, digits: int) -> str:
    if isinstance(value, str):
        return _text(value)
    return value.text(digits) if isinstance(value, Estimate) else number(value, digits)


def _numbers(block: Table) -> str:
    cells = [list(map(_cell, row, block.digits)) for row in block.rows]
    table = _table(block.columns, (_row(row[0], row[1:]) for row in cells))
    return f"<figure>{_caption(block.name, block.caption)}{table}</figure>"


def _table_rows(block: Table) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = [{} for _ in block.rows]
    for row, values in zip(rows, block.rows, strict=True):
        for column, value in zip(map(plain, block.columns), values, strict=True):
            if isinstance(value, Estimate):
                row |= {column: value.value, f"error of {column}": value.error}
            else:
                row[column] = plain(value) if isinstance(value, str) else value
    return rows


def _figure(block: Figure, folder: Path) -> str:
    drawn = pictures(block)
    for extension, content in drawn.items():
        (folder / "figures" / f"{block.name}.{extension}").write_bytes(content)
    source = "data:image/svg+xml;base64," + base64.b64encode(drawn["svg"]).decode()
    description = html.escape(plain(block.caption))
    image = f'<img class="{"single" if len(block.charts) == 1 else ""}" src="{source}" alt="{description}">'
    return f"<figure>{image}{_caption(block.name, block.caption, drawn)}</figure>"


def _block(block: Block, folder: Path) -> str:
    if isinstance(block, str):
        return f"<p>{_text(block)}</p>"
    if isinstance(block, Comparison):
        markup, rows = _comparison(block), [c.row() | {"quantity": plain(c.label)} for c in block.checks]
    elif isinstance(block, Table):
        markup, rows = _numbers(block), _table_rows(block)
    else:
        markup, rows = _figure(block, folder), figure_rows(block)
    write_csv(folder / "data" / f"{block.name}.csv", rows)
    return markup


def _contents(sections: Sequence[Section]) -> str:
    rows = []
    for place, section in enumerate(sections, 1):
        counts = Counter(check.verdict for check in section.checks)
        cells = [f'<span class="{v}">{counts[v]}</span>' if counts[v] else "" for v in MARKS]
        rows.append(_row(f'<a href="#section-{place}">{place}. {_text(section.title)}</a>', cells))
    return f"<nav>{_table(['', 'agree', 'differ', 'missing'], rows)}</nav>"


def write_page(folder: Path, title: str, opening: Sequence[str], sections: Sequence[Section]) -> Path:
    for name in ("figures", "data"):
        (folder / name).mkdir(exist_ok=True)
    parts = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{html.escape(title)}</title><style>{files(__package__).joinpath('page.css').read_text()}</style>",
        f"</head><body><main><h1>{_text(title)}</h1>",
        *(_block(paragraph, folder) for paragraph in opening),
        _contents(sections),
    ]
    for place, section in enumerate(sections, 1):
        parts.append(f'<section id="section-{place}"><h2>{place}. {_text(section.title)}</h2>')
        parts += [*(_block(block, folder) for block in section.blocks), "</section>"]
    path = folder / "report.html"
    path.write_text("\n".join([*parts, "</main></body></html>\n"]), encoding="utf-8")
    return path
