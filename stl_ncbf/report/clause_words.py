"""A clause in plain words, however its operators nest."""

from __future__ import annotations

from typing import NamedTuple

from stl_ncbf.stl.formula import Always, And, Eventually, Formula, Not, Or, Until, is_temporal
from stl_ncbf.stl.implication import pushed


class Phrase(NamedTuple):
    """Words, and then either the condition or the phrases that they introduce."""

    words: str
    condition: str = ""
    parts: tuple[Phrase, ...] = ()


def phrases(formula: Formula, nested: bool = False) -> list[Phrase]:
    """All of them must hold. Times are the mission's or, if `nested`, count from an outer one."""
    formula = pushed(formula)
    if not is_temporal(formula):
        return [Phrase("at that time" if nested else "at 0 s", formula.text)]
    if isinstance(formula, And):
        return _joined("and", [phrases(part, nested) for part in formula.parts])
    if isinstance(formula, Or):
        branches = [[_as_one(phrases(part, nested))] for part in formula.parts]
        return [Phrase("at least one of these", parts=tuple(_joined("or", branches)))]
    if isinstance(formula, Not):
        return [Phrase("it is not so that", parts=tuple(phrases(formula.body, nested)))]
    assert isinstance(formula, Always | Eventually | Until)
    when = _when(formula, nested)
    if isinstance(formula, Until):
        return [_introduce(when, formula.right), _introduce("and until then", formula.left)]
    stay = formula.body
    if isinstance(formula, Eventually) and isinstance(stay, Always) and not stay.start:
        return [_introduce(f"starting {when}, for {stay.end:g} s", stay.body)]
    return [_introduce(when, formula.body)]


def _when(formula: Always | Eventually | Until, nested: bool) -> str:
    start, end = formula.start, formula.end
    if start == end:
        return f"{end:g} s later" if nested else f"at {end:g} s"
    times = "at all times" if isinstance(formula, Always) else "at some time"
    if nested and not start:
        return f"{times} in the next {end:g} s"
    return f"{times} from {start:g} to {end:g} s" + " later" * nested


def _introduce(words: str, body: Formula) -> Phrase:
    if is_temporal(body):
        return Phrase(words, parts=tuple(phrases(body, nested=True)))
    return Phrase(words, body.text)


def _as_one(parts: list[Phrase]) -> Phrase:
    return parts[0] if len(parts) == 1 else Phrase("all of these", parts=tuple(parts))


def _joined(word: str, groups: list[list[Phrase]]) -> list[Phrase]:
    found = groups[0]
    for first, *rest in groups[1:]:
        found += [first._replace(words=f"{word} {first.words}"), *rest]
    return found
