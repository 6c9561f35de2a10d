"""The grammar of predicates: one comparison, or a chain such as `0 <= x <= 1`."""

from __future__ import annotations

from dataclasses import dataclass, field

from stl_ncbf.expressions.parser import ExpressionParser
from stl_ncbf.expressions.tokens import Token
from stl_ncbf.expressions.tree import Constant, Expression
from stl_ncbf.stl.formula import And, Formula, Predicate

COMPARISONS = ("<=", "<", ">=", ">", "==", "!=")


@dataclass(frozen=True)
class Flag(Predicate):
    """A value that stands alone, and counts as true where it is above 0."""

    strict: bool = True


@dataclass(frozen=True)
class TextIs(Predicate):
    """The signal that `margin` names has the text `literal`."""

    literal: str = field(kw_only=True)


def parse_comparison(parser: ExpressionParser, flags: bool = False) -> Formula:
    first = start = parser.peek()
    left, links, kinds = parser.sum(), [], set()
    while operator := parser.accept(*COMPARISONS):
        following = parser.peek()
        if following.kind in ("true", "false"):
            hint = "only `check-bag` reads a flag, and only by its name alone, as in `p == true`"
            raise parser.expected("a number", hint)
        right = parser.sum()
        links.append(_predicate(parser, start, left, operator.kind, right))
        kinds.add(operator.kind[0])
        start, left = following, right
    if not links:
        if parser.splits_number():
            parser.close("end")
        if flags and not isinstance(left, Constant) and parser.peek().kind != "=":
            return Flag(left, text=parser.words(first))
        hint = "compare with <=, <, >=, >, == or !="
        if parser.peek().kind != "=" and not flags:
            hint += "; only `check-bag` reads a flag that stands alone"
        raise parser.expected("a comparison", hint)
    if len(links) > 1 and kinds not in ({"<"}, {">"}):
        hint = "a chain runs one way, as in `0 <= x <= 1`; join others with `and`"
        raise parser.error("this chain can be read in two ways", hint, first, parser.peek(-1))
    return links[0] if len(links) == 1 else And(tuple(links), text=parser.words(first))


def _predicate(
    parser: ExpressionParser, first: Token, left: Expression, kind: str, right: Expression
) -> Formula:
    large, small = (right, left) if kind[0] == "<" else (left, right)
    margin = large if small == Constant(0.0) else parser.build(first, "sub", large, small)
    if kind in ("==", "!="):
        margin = parser.build(first, "abs", margin)
    if kind == "==":
        margin = parser.build(first, "neg", margin)
    return Predicate(margin, strict=kind in ("<", ">", "!="), text=parser.words(first))
