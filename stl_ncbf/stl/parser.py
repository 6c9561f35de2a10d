"""The grammar of bounded Signal Temporal Logic.

From loose to tight: `implies`, `or`, `and`, `until`, then `not`, `always` and `eventually`, then
comparisons. Text that people or other tools would group in another way is refused.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from types import MappingProxyType

from stl_ncbf.expressions.parser import Definitions, ExpressionParser, Meaning
from stl_ncbf.expressions.text import quoted, suggest
from stl_ncbf.expressions.tokens import KEYWORDS, Token
from stl_ncbf.expressions.tree import Expression
from stl_ncbf.stl.comparison import COMPARISONS, parse_comparison
from stl_ncbf.stl.formula import (
    Always,
    And,
    Eventually,
    Formula,
    Not,
    Or,
    Truth,
    Until,
    children,
    is_temporal,
)
from stl_ncbf.stl.window import parse_window

_NONE: Mapping[str, float] = MappingProxyType({})
_LOGIC = KEYWORDS.union(COMPARISONS, "=")
_SHORT = {"g": "always", "globally": "always", "f": "eventually", "finally": "eventually"}
_OPERATORS = "the operators are always, eventually, until, and, or, not and implies"


def parse_expression(
    text: str,
    names: Iterable[str],
    constants: Mapping[str, float] = _NONE,
    known: Definitions | None = None,
) -> Expression:
    """An expression over the variables `names`. Raises an `InputError` that marks any fault."""
    return _SpecParser(text, names, constants, known).expression()


def parse_spec(text: str, names: Iterable[str], constants: Mapping[str, float] = _NONE) -> Formula:
    """A formula over the signals `names`. Raises an `InputError` that marks any fault."""
    return parse_formula(text, names, constants, Definitions())


def parse_formula(
    text: str, names: Iterable[str], constants: Mapping[str, float], known: Definitions
) -> Formula:
    return _SpecParser(text, names, constants, known).spec()


def parse_definition(
    text: str, names: Iterable[str], constants: Mapping[str, float], known: Definitions
) -> Meaning:
    """A condition if the text has any logic in it, and otherwise an expression."""
    parser = _SpecParser(text, names, constants, known)
    if any(map(parser.is_logic, parser.tokens)):
        formula = parser.spec()
        return Meaning(formula, True, parser.size, _height(formula))
    return Meaning(parser.expression(), False, parser.size, parser.depth)


def _height(formula: Formula) -> int:
    return 1 + max(map(_height, children(formula)), default=0)


@dataclass(frozen=True)
class _Part:
    """A formula, with the temporal operators at its edges that no parenthesis closes off."""

    formula: Formula
    open_left: Token | None = None
    open_right: Token | None = None


class _SpecParser(ExpressionParser):
    def is_logic(self, token: Token) -> bool:
        meaning = self.known.meanings.get(token.word) if token.kind == "name" else None
        return token.kind in _LOGIC or bool(meaning and meaning.is_condition)

    def expression(self) -> Expression:
        expression = self.sum()
        self.close("end")
        return expression

    def spec(self) -> Formula:
        label = self.peek()
        if self.peek(1).kind == "=" and label.kind == "name" and label.word not in self.scope:
            self.index += 2  # RTAMT's `out = ...`
        formula = self._implication().formula
        self.accept(";")
        self._finish("end")
        return formula

    def _finish(self, kind: str, opening: Token | None = None) -> None:
        token = self.peek()
        if token.kind == "iff" or token.word.lower() in ("iff", "xor", "since", "unless"):
            raise self.error(f"`{token.word}` is not supported", _OPERATORS, token)
        hint = suggest(token.word, KEYWORDS, in_formula=True)
        if token.kind == "name" and hint.endswith("?"):
            raise self.expected("an operator", hint)
        self.close(kind, opening)

    def _implication(self) -> _Part:
        first = self.peek()
        premise = self._junction(Or)
        if not self.accept("implies"):
            return premise
        conclusion = self._junction(Or)
        if again := self.accept("implies"):
            hint = "write `a implies (b implies c)` or `(a implies b) implies c`"
            raise self.error("a chain of `implies` can be read in two ways", hint, again)
        self._check_reach(premise, conclusion)
        denial = Not(premise.formula, text=f"not ({premise.formula.text})")
        return _Part(Or((denial, conclusion.formula), text=self.words(first)))

    def _junction(self, kind: type[And] | type[Or]) -> _Part:
        first = self.peek()
        parts: list[_Part] = []
        while not parts or self.accept(*(("and",) if kind is And else ("or", "|", "||"))):
            parts.append(self._until() if kind is And else self._junction(And))
        if len(parts) == 1:
            return parts[0]
        for left, right in pairwise(parts):
            self._check_reach(left, right)
        formula = kind(tuple(part.formula for part in parts), text=self.words(first))
        return _Part(formula, parts[0].open_left, parts[-1].open_right)

    def _check_reach(self, left: _Part, right: _Part) -> None:
        """Refuse `always[0,5] p and q`, whose writer may well mean q to hold throughout."""
        for operator, beside in ((left.open_right, right), (right.open_left, left)):
            if operator and not is_temporal(beside.formula):
                reason = f"it is unclear whether `{operator.word}` covers "
                hint = "put parentheses around the operator and all that it covers"
                raise self.error(reason + quoted(beside.formula.text), hint, operator)

    def _accept_until(self) -> Token | None:
        token = self.peek()
        short = token.word in ("U", "u", "U_") and (
            self.peek(1).kind in ("[", "{") or token.word not in self.scope
        )
        return self.take() if short else self.accept("until")

    def _until(self) -> _Part:
        first = self.peek()
        left = self._unary()
        if not (operator := self._accept_until()):
            return left
        start, end = parse_window(self, operator)
        right = self._unary()
        if unclear := left.open_right or self._accept_until():
            reason = f"`{unclear.word}` next to `{operator.word}` can be read in two ways"
            raise self.error(reason, "put parentheses around each side of `until`", unclear)
        formula = Until(start, end, left.formula, right.formula, text=self.words(first))
        return _Part(formula, operator, operator)

    def _prefix(self) -> str:
        """The next token's kind. G and F stay free for use as names, since no name has a window."""
        token, windowed = self.peek(), self.peek(1).kind in ("[", "{")
        if token.kind != "name":
            return token.kind
        known = token.word in (*self.scope, *self.constants, *self.known.meanings)
        if (short := _SHORT.get(token.word.lower().rstrip("_"))) and (
            windowed or (self.peek(1).kind in ("(", "name") and not known)
        ):
            return short
        if windowed:
            close = suggest(token.word, ("always", "eventually"), in_formula=True)
            hint = close if close.endswith("?") else _OPERATORS
            raise self.error(f"unknown operator {quoted(token.word)}", hint, token)
        return token.kind

    def _unary(self) -> _Part:
        kind = self._prefix()
        if kind not in ("not", "always", "eventually"):
            return _Part(self._primary())
        operator = self.take()
        with self.nested():
            if kind == "not":
                body = self._unary()
                return _Part(Not(body.formula, text=self.words(operator)), None, body.open_right)
            start, end = parse_window(self, operator, endless=kind == "always")
            enclosed = self._opens_formula()
            body = self._unary()
        temporal = Always if kind == "always" else Eventually
        formula = temporal(start, end, body.formula, text=self.words(operator))
        closed = enclosed or (is_temporal(body.formula) and not body.open_right)
        return _Part(formula, None, None if closed else operator)

    def _opens_formula(self) -> bool:
        """Whether the next token is a parenthesis around a formula, and not around a number."""
        depth = 0
        for index in range(self.index, len(self.tokens)):
            kind = self.tokens[index].kind
            depth += (kind == "(") - (kind == ")")
            if depth <= 0 or self.is_logic(self.tokens[index]):
                break
        return depth > 0

    def _primary(self) -> Formula:
        if truth := self.accept("true", "false"):
            return Truth(truth.kind == "true", text=self.words(truth))
        if self.peek().kind == "name" and self.is_logic(self.peek()):
            named: Formula = self.defined(self.take())
            return named
        if not self._opens_formula():
            return parse_comparison(self)
        opening = self.take()
        with self.nested():
            formula = self._implication().formula
        self._finish(")", opening)
        return formula
