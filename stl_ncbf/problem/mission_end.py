"""An `always` with no window lasts until the other clauses end the mission."""

from __future__ import annotations

import math
from dataclasses import replace

from stl_ncbf.stl.clauses import clauses
from stl_ncbf.stl.formula import Always, And, Eventually, Formula, Not, Or, horizon
from stl_ncbf.stl.implication import pushed


class Endless(Exception):
    """`part` has no window, and none can be given to it."""

    def __init__(self, part: Formula, reason: str, hint: str) -> None:
        super().__init__(reason)
        self.part, self.reason, self.hint = part, reason, hint


def bounded(spec: Formula) -> Formula:
    """The spec with a window for each `always`. The user's words are kept."""
    if horizon(spec) < math.inf:
        return spec
    ends = [end for clause in clauses(spec) if (end := horizon(clause.formula)) < math.inf]
    if not any(ends):
        hint = "give one clause a window that ends with the mission, as in `always[0,10] (...)`"
        raise Endless(spec, "the spec never ends", hint)
    return _until(spec, max(ends))


def _until(formula: Formula, left: float) -> Formula:
    """For a formula that is read when so many seconds are left."""
    if horizon(formula) < math.inf:
        return formula
    part = pushed(formula)
    if isinstance(part, And | Or):
        return replace(part, parts=tuple(_until(one, left) for one in part.parts))
    if isinstance(part, Always | Eventually):
        body = pushed(part.body)
        if horizon(body) < math.inf:
            end = left - horizon(body)
            if end < part.start:
                hint = "give it a window, or make another clause last longer"
                raise Endless(formula, "this looks beyond the end of the mission", hint)
            # The sum must not round to beyond the mission's end.
            end = end if end + horizon(body) <= left else math.nextafter(end, 0.0)
            return replace(part, end=end)
        if isinstance(body, Always) and body.end == math.inf:
            # What holds to the end from some time on does so from every later time too.
            start = part.start if isinstance(part, Always) else part.end
            return _until(replace(body, start=start + body.start, text=part.text), left)
    hint = "give it a window. Without one it can only be a clause, a branch, or follow `eventually`"
    endless = formula.body if isinstance(formula, Not) else formula
    raise Endless(endless, "it is unclear for how long an `always` in this lasts", hint)
