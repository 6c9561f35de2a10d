"""The grammar of a temporal operator's window: `[a,b]` or `[a:b]`, in seconds or with units."""

from __future__ import annotations

import math

from stl_ncbf.expressions.parser import DECIMAL_POINT, ExpressionParser
from stl_ncbf.expressions.text import quoted
from stl_ncbf.expressions.tokens import Token
from stl_ncbf.expressions.tree import Constant
from stl_ncbf.stl.clauses import Window

_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "μs": 1e6, "ns": 1e9}
_FORM = "write `[start, end]` in seconds, such as `[0, 2.5]`"


def parse_window(
    parser: ExpressionParser, operator: Token, optional: bool = False, endless: bool = False
) -> Window:
    """The window after `operator`, which has just been taken. An `endless` one may end at `inf`."""
    begun = parser.peek().word == "_" or parser.peek().kind in ("[", "{")
    in_parentheses = parser.peek().kind == "(" and parser.peek(2).kind in (",", ":")
    if optional and not (begun or in_parentheses):
        return 0.0, math.inf
    if parser.peek().word == "_":
        parser.take()
    brace = parser.accept("{")
    if not (opening := parser.accept("[")):
        hint = f"give its start and end in seconds, as in `{operator.word}[0,10]`"
        raise parser.error(f"`{operator.word}` has no window", hint, operator)
    times, separators = [_time(parser, False)], []
    while separator := parser.accept(",", ":"):
        separators.append(separator.kind)
        times.append(_time(parser, endless))
    if not parser.accept("]"):
        raise parser.expected("`]`" if separators else "`,`", _FORM)

    def refuse(fault: str, hint: str) -> Exception:
        reason = f"the window {quoted(parser.words(opening))} {fault}"
        return parser.error(reason, hint, opening, parser.peek(-1))

    if len(times) == 1:
        raise refuse("can be read in two ways", "write `[0, t]` for up to t, or `[t, t]` for at t")
    if len(times) > 2:
        hint = DECIMAL_POINT if "," in separators else _FORM
        raise refuse("has more than two numbers, so it can be read in several ways", hint)
    if len({unit is None for value, unit in times if value not in (0, math.inf)}) == 2:
        raise refuse("can be read in two ways", "give both ends a unit, or neither")
    start, end = (value / _PER_SECOND[unit or "s"] + 0.0 for value, unit in times)
    if min(start, end) < 0:
        raise refuse("reaches into the past", "times count from 0")
    if start > end:
        raise refuse("is reversed", f"put the start first: [{end:g}, {start:g}]")
    if brace:
        parser.close("}", brace)
    return start, end


def _time(parser: ExpressionParser, endless: bool) -> tuple[float, str | None]:
    """A bound and its unit."""
    first = parser.peek()
    if first.word.lower() in ("∞", "inf", "infinity") and first.word not in parser.constants:
        if not endless:
            raise parser.error("a window must be finite", "end it with the mission", first)
        parser.take()
        return math.inf, None
    if first.kind in (",", ":", "]"):
        raise parser.expected("a time", _FORM)
    value = parser.sum()
    if not isinstance(value, Constant):
        reason = f"a window is constant, but {quoted(parser.words(first))} varies"
        raise parser.error(reason, "use numbers and parameters", first, parser.peek(-1))
    return value.value, parser.take().word if parser.peek().word in _PER_SECOND else None
