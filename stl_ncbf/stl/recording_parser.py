"""What a spec for a recording may have beyond a problem's: the past, flags, text and open windows.

The new operators are no keywords, so a signal may still have the name of one.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace

from stl_ncbf.expressions.parser import Definitions
from stl_ncbf.expressions.tokens import KEYWORDS, MAX_TOKENS, Token
from stl_ncbf.stl.clauses import Window
from stl_ncbf.stl.comparison import COMPARISONS, Flag, TextIs, parse_comparison
from stl_ncbf.stl.formula import Always, And, Formula, Not, Once, Or, Since, Until, negated, walk
from stl_ncbf.stl.parser import FOR_RECORDINGS, Part, SpecParser
from stl_ncbf.stl.window import parse_window

INSTANT = 1e-9
"""Time is resolved to this, so an edge compares a moment with the one so long before it."""
_LETTERS = {"O": "once", "H": "historically", "S": "since", "W": "unless"}
_BY_SAMPLE = ("next", "prev", "s_next", "s_prev", "X", "Y", "sX", "sY")
_SHORT = ("G", "F", "U")


class RecordingParser(SpecParser):
    OPERATORS = (
        "the operators are always, eventually, until, unless, historically, once, since, rise, "
        "fall, and, or, not, implies, iff and xor"
    )
    STRINGS = True
    WORDS = (*KEYWORDS, *FOR_RECORDINGS)
    PREFIXES = ("always", "eventually", "once", "historically")

    def __init__(
        self,
        text: str,
        names: Iterable[str],
        constants: Mapping[str, float | str],
        known: Definitions | None = None,
    ) -> None:
        numbers = {name: value for name, value in constants.items() if not isinstance(value, str)}
        super().__init__(text, names, numbers, known)
        self._texts = {name: value for name, value in constants.items() if isinstance(value, str)}

    def is_logic(self, token: Token) -> bool:
        short = token.word in (*_SHORT, *_BY_SAMPLE) and not self.is_known(token)
        return short or token.kind == "[" or super().is_logic(token) or bool(self._operator(token))

    def _operator(self, token: Token, certain: bool = False) -> str | None:
        """Which of the new operators the token is. No name can stand where that is `certain`."""
        if token.kind != "name" or (self.is_known(token) and not certain):
            return "iff" if token.kind == "iff" else None
        word = _LETTERS.get(token.word.rstrip("_"), token.word.lower().rstrip("_"))
        return word if word in FOR_RECORDINGS else None

    def _refuse_unsupported(self, token: Token) -> None:
        if token.word in _BY_SAMPLE and self.peek(1).kind in ("name", "(", "not"):
            reason = f"`{token.word}` counts samples, and a recording's topics share none"
            hint = "give the time, as in `eventually[0.1,0.1] p` or `once[0.1,0.1] p`"
            raise self.error(reason, hint, token)

    def _implication(self) -> Part:
        first = self.peek()
        left = super()._implication()
        if (kind := self._operator(self.peek(), certain=True)) not in ("iff", "xor"):
            return left
        operator, right = self.take(), super()._implication()
        if self._operator(self.peek(), certain=True) in ("iff", "xor"):
            reason = f"`{self.peek().word}` after `{operator.word}` needs parentheses"
            raise self.error(reason, f"write `(a {kind} b) {kind} c`", self.peek())
        self._check_reach(left, right)
        one, other = left.formula, right.formula if kind == "iff" else negated(right.formula)
        same = Or((And((one, other)), And((negated(one), negated(other)))), text=self.words(first))
        return Part(self._limited(same, operator))

    def _accept_until(self) -> Token | None:
        if self._operator(self.peek(), certain=True) in ("since", "unless"):
            return self.take()
        return super()._accept_until()

    def _window(self, operator: Token, kind: str) -> Window:
        return parse_window(self, operator, optional=True, endless=True)

    def _infix(self, operator: Token, window: Window, left: Formula, right: Formula) -> Formula:
        kind = self._operator(operator, certain=True)
        if kind == "unless":
            either = Or((Always(0.0, window[1], left), Until(*window, left, right)))
            return self._limited(either, operator)
        return (Since if kind == "since" else Until)(*window, left, right)

    def _prefix(self) -> str:
        token, following = self.peek(), self.peek(1).kind
        kind = self._operator(token, certain=following in ("[", "{"))
        operand = following not in (*COMPARISONS, ")", "end")
        return kind if kind in self.PREFIXES and operand else super()._prefix()

    def _prefixed(self, kind: str, window: Window, body: Formula) -> Formula:
        if kind == "historically":
            return Not(Once(*window, negated(body)))
        return Once(*window, body) if kind == "once" else super()._prefixed(kind, window, body)

    def _primary(self) -> Formula:
        first = self.peek()
        kind = self._operator(first, certain=True)
        if kind in ("rise", "fall") and self.peek(1).kind == "(":
            self.take()
            now = self._group() if kind == "rise" else negated(self._group())
            edge = And((now, Once(INSTANT, INSTANT, negated(now))), text=self.words(first))
            return self._limited(edge, first)
        return self._equality() or super()._primary()

    def _comparison(self) -> Formula:
        return parse_comparison(self, flags=True)

    def _equality(self) -> Formula | None:
        """A signal compared with text, `true` or `false`, in either order."""
        first, sign, last = (self.peek(ahead) for ahead in range(3))
        name, value = (first, last) if first.word in self.scope else (last, first)
        is_text = value.kind == "string" or (value.word in self._texts and not self.is_known(value))
        if sign.kind not in ("==", "!=") or not (is_text or value.kind in ("true", "false")):
            return None
        if name.kind != "name":
            return None
        signal = self._named(name)
        self.index += 3
        words = self.words(first)
        if is_text:
            literal = value.word[1:-1] if value.kind == "string" else self._texts[value.word]
            formula: Formula = TextIs(signal, literal=literal, text=words)
        else:
            formula = Flag(signal, text=words)
        same = (sign.kind == "==") == (value.kind != "false")
        return formula if same else replace(negated(formula), text=words)

    def _limited(self, formula: Formula, operator: Token) -> Formula:
        """For an operator that is written with two copies of a side."""
        if sum(1 for _ in walk(formula)) > MAX_TOKENS:
            reason = f"with each `{operator.word}` written out, this is too large"
            raise self.error(reason, "nest fewer of them", operator)
        return formula
