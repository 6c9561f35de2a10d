"""The grammar of Signal Temporal Logic, as problem files have it.

From loose to tight: `implies`, `or`, `and`, `until`, then `not`, `always` and `eventually`, then
comparisons. Text that people or other tools would group in another way is refused.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from types import MappingProxyType

from stl_ncbf.expressions.parser import Definitions, ExpressionParser, Meaning
from stl_ncbf.expressions.text import quoted, suggest
from stl_ncbf.expressions.tokens import KEYWORDS, Token
from stl_ncbf.expressions.tree import Expression
from stl_ncbf.stl.clauses import Window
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
    negated,
)
from stl_ncbf.stl.window import parse_window

_NONE: Mapping[str, float] = MappingProxyType({})
_LOGIC = KEYWORDS.union(COMPARISONS, "=")
_SHORT = {"g": "always", "globally": "always", "f": "eventually", "finally": "eventually"}
_OPERATORS = "the operators are always, eventually, until, and, or, not and implies"
FOR_RECORDINGS = ("once", "historically", "since", "rise", "fall", "iff", "xor", "unless")


def parse_expression(
    text: str,
    names: Iterable[str],
    constants: Mapping[str, float] = _NONE,
    known: Definitions | None = None,
) -> Expression:
    """An expression over the variables `names`. Raises an `InputError` that marks any fault."""
    return SpecParser(text, names, constants, known).expression()


def parse_spec(
    text: str, names: Iterable[str], constants: Mapping[str, float | str] = _NONE
) -> Formula:
    """A formula over the signals `names`. Raises an `InputError` that marks any fault."""
    from stl_ncbf.stl.recording_parser import RecordingParser  # It extends this module's.

    return RecordingParser(text, names, constants).spec()


def parse_formula(
    text: str, names: Iterable[str], constants: Mapping[str, float], known: Definitions
) -> Formula:
    """A formula of a problem, which has only what can be certified."""
    return SpecParser(text, names, constants, known).spec()


def parse_definition(
    text: str, names: Iterable[str], constants: Mapping[str, float], known: Definitions
) -> Meaning:
    """A condition if the text has any logic in it, and otherwise an expression."""
    parser = SpecParser(text, names, constants, known)
    if any(map(parser.is_logic, parser.tokens)):
        formula = parser.spec()
        return Meaning(formula, True, parser.size, _height(formula))
    return Meaning(parser.expression(), False, parser.size, parser.depth)


def _height(formula: Formula) -> int:
    return 1 + max(map(_height, children(formula)), default=0)


@dataclass(frozen=True)
class Part:
    """A formula, with the temporal operators at its edges that no parenthesis closes off."""

    formula: Formula
    open_left: Token | None = None
    open_right: Token | None = None


class SpecParser(ExpressionParser):
    OPERATORS = _OPERATORS
    WORDS: Collection[str] = KEYWORDS
    """For hints."""
    PREFIXES: Collection[str] = ("always", "eventually")

    def is_known(self, token: Token) -> bool:
        """Whether the user has given this word a meaning."""
        return any(token.word in each for each in (self.scope, self.constants, self.known.meanings))

    def is_logic(self, token: Token) -> bool:
        is_past = token.word.lower() in FOR_RECORDINGS and not self.is_known(token)
        return token.kind in _LOGIC or is_past or self._is_condition(token)

    def _is_condition(self, token: Token) -> bool:
        meaning = self.known.meanings.get(token.word) if token.kind == "name" else None
        return bool(meaning and meaning.is_condition)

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
        self._refuse_unsupported(token)
        hint = suggest(token.word, self.WORDS, in_formula=True)
        if token.kind == "name" and hint.endswith("?"):
            raise self.expected("an operator", hint)
        self.close(kind, opening)

    def _refuse_unsupported(self, token: Token) -> None:
        if token.kind == "iff" or token.word.lower() in FOR_RECORDINGS:
            reason = f"`{token.word}` is not supported in a problem: only `check-bag` reads it"
            raise self.error(reason, self.OPERATORS, token)

    def _implication(self) -> Part:
        first = self.peek()
        premise = self._junction(Or)
        if not self.accept("implies"):
            return premise
        conclusion = self._junction(Or)
        if again := self.accept("implies"):
            hint = "write `a implies (b implies c)` or `(a implies b) implies c`"
            raise self.error("a chain of `implies` can be read in two ways", hint, again)
        self._check_reach(premise, conclusion)
        return Part(Or((negated(premise.formula), conclusion.formula), text=self.words(first)))

    def _junction(self, kind: type[And] | type[Or]) -> Part:
        first = self.peek()
        parts: list[Part] = []
        while not parts or self.accept(*(("and",) if kind is And else ("or", "|", "||"))):
            parts.append(self._until() if kind is And else self._junction(And))
        if len(parts) == 1:
            return parts[0]
        for left, right in pairwise(parts):
            self._check_reach(left, right)
        formula = kind(tuple(part.formula for part in parts), text=self.words(first))
        return Part(formula, parts[0].open_left, parts[-1].open_right)

    def _check_reach(self, left: Part, right: Part) -> None:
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

    def _until(self) -> Part:
        first = self.peek()
        left = self._unary()
        if not (operator := self._accept_until()):
            return left
        window = self._window(operator, "until")
        right = self._unary()
        if unclear := left.open_right or self._accept_until():
            reason = f"`{unclear.word}` next to `{operator.word}` can be read in two ways"
            hint = f"put parentheses around each side of `{operator.word}`"
            raise self.error(reason, hint, unclear)
        formula = self._infix(operator, window, left.formula, right.formula)
        return Part(replace(formula, text=self.words(first)), operator, operator)

    def _window(self, operator: Token, kind: str) -> Window:
        return parse_window(self, operator, optional=kind == "always")

    def _infix(self, operator: Token, window: Window, left: Formula, right: Formula) -> Formula:
        return Until(*window, left, right)

    def _prefixed(self, kind: str, window: Window, body: Formula) -> Formula:
        return (Always if kind == "always" else Eventually)(*window, body)

    def _prefix(self) -> str:
        """The next token's kind. G and F stay free for use as names, since no name has a window."""
        token, windowed = self.peek(), self.peek(1).kind in ("[", "{")
        if token.kind != "name":
            return token.kind
        known = self.is_known(token)
        if (short := _SHORT.get(token.word.lower().rstrip("_"))) and (
            windowed or (self.peek(1).kind in ("(", "name") and not known)
        ):
            return short
        if windowed or not known:
            self._refuse_unsupported(token)
        if windowed:
            close = suggest(token.word, self.PREFIXES, in_formula=True)
            hint = close if close.endswith("?") else self.OPERATORS
            raise self.error(f"unknown operator {quoted(token.word)}", hint, token)
        return token.kind

    def _unary(self) -> Part:
        kind = self._prefix()
        if kind != "not" and kind not in self.PREFIXES:
            return Part(self._primary())
        operator = self.take()
        with self.nested():
            if kind == "not":
                body = self._unary()
                return Part(Not(body.formula, text=self.words(operator)), None, body.open_right)
            window = self._window(operator, kind)
            after_group = self.after_group() if self.peek().kind == "(" else None
            body = self._unary()
        formula = replace(self._prefixed(kind, window, body.formula), text=self.words(operator))
        enclosed = self.peek() is after_group
        closed = enclosed or (is_temporal(body.formula) and not body.open_right)
        return Part(formula, None, None if closed else operator)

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
        if self._is_condition(self.peek()):
            named: Formula = self.defined(self.take())
            return named
        if not self._opens_formula():
            return self._comparison()
        return self._group()

    def _comparison(self) -> Formula:
        return parse_comparison(self)

    def _group(self) -> Formula:
        opening = self.take()
        with self.nested():
            formula = self._implication().formula
        self._finish(")", opening)
        return formula
