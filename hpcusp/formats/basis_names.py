"""Which set a user's spelling of a name means. Punctuation may vary, but def2-SV(P) is never def2-SVP."""

import re
from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class _Spelling:
    """A name without its punctuation, and the places in it of all that and of the brackets alone."""

    letters: str
    breaks: set[int]
    brackets: set[int]


def _spelling(name: str) -> _Spelling:
    """File names have _ for a bracket, and _st_ and _sl_ for * and /."""
    name = name.strip().lower().replace("_st_", "*").replace("_sl_", "/")
    name = re.sub(r"g[-_ ]*[(_] *d[-,_ ]*p *[)_]$", "g**", name)
    name = re.sub(r"g[-_ ]*[(_] *d *[)_]", "g*", name)
    name = re.sub(r"^(a?)[-_ ]?v([dtq5-9])z$", lambda short: f"{'aug-' * len(short[1])}cc-pv{short[2]}z", name)
    letters, breaks, brackets = "", set(), set()
    for character in re.sub("_$", ")", name):
        if character in "-_,()" or character.isspace():
            breaks.add(len(letters))
            brackets |= {len(letters)} if character in "()" else set()
        else:
            letters += character
    return _Spelling(letters, breaks, brackets)


def meant_names(name: str, known: Iterable[str]) -> list[str]:
    """Those of `known` that `name` can stand for. Where only punctuation tells sets apart, it must all fit."""
    given = _spelling(name[:200])
    alike = {key: other for key in known if (other := _spelling(key)).letters == given.letters}
    has_rivals = len({frozenset(other.brackets) for other in alike.values()}) > 1
    return [
        key
        for key, other in alike.items()
        if other.brackets <= given.breaks and (given.breaks if has_rivals else given.brackets) <= other.breaks
    ]
