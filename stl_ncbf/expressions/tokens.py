"""The words and symbols of expressions and specs, in all their spellings."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from stl_ncbf.expressions.text import TextError, quoted

MAX_TOKENS = 20_000
MAX_NESTING = 40

_SPELLINGS = {
    "+": "+",
    "-": "- − – ‐ ‑ ‒ －",
    "*": "* × · ⋅ ∗",
    "/": "/ ÷ ∕ ⁄",
    "^": "^ **",
    "<=": "<= ≤ ⩽ ≦",
    ">=": ">= ≥ ⩾ ≧",
    "!=": "!= !== ≠",
    "and": "& && ∧ /\\",
    "or": "∨ \\/",
    "not": "! ¬ ~",
    "implies": "-> => → ⇒ ⟹ ⟶",
    "iff": "<-> <=> ↔ ⇔",
    "always": "□ ◻ ☐",
    "eventually": "◇ ◊ ♢ ⋄ ♦",
    "true": "⊤",
    "false": "⊥",
    "‖": "‖ ∥",
    "|": "| ∣",
    **{symbol: symbol for symbol in ("<", ">", "==", "||", *"()[]{},:;=√°∞")},
}
_SYMBOLS = {form: kind for kind, forms in _SPELLINGS.items() for form in forms.split()}
KEYWORDS = frozenset(
    ("always", "eventually", "until", "and", "or", "not", "implies", "true", "false")
)
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_DIGITS = "[0-9]+(?:_[0-9]+)*"
_TOKEN = re.compile(
    rf"(?P<number>(?:{_DIGITS}\.?(?:{_DIGITS})?|\.{_DIGITS})(?:[eE][-+−]?[0-9]+)?)"
    r"|(?P<subscript>_∞)"
    r"""|(?<![\w)])(?P<string>"[^"\n]*"|'[^'\n]*')"""
    rf"|(?P<superscript>⁻?[{_SUPERSCRIPTS}]+)"
    rf"|(?P<name>[^\W\d{_SUPERSCRIPTS}](?:[^\W{_SUPERSCRIPTS}]|[\u0300-\u036f])*)"
    rf"|(?P<symbol>{'|'.join(map(re.escape, sorted(_SYMBOLS, key=len, reverse=True)))})"
    r"|(?P<other>\S)"
)
_HINTS = {
    "#": "a comment cannot stand inside a formula; put it on a line above the key",
    "%": "write a fraction, such as 0.05; there is no remainder operator",
    "\\": "LaTeX is not read; write `pi`, `<=`, `and`, or paste the symbols themselves",
    "∈": "write a chain, such as `0 <= x <= 1`",
    ".": "a number has one decimal point, and a name has none",
    **dict.fromkeys("“”‘’\"'", "remove the quotation mark; text has a straight one at each end"),
}


@dataclass(frozen=True)
class Token:
    kind: str
    """A group of `_TOKEN`, `end`, a keyword, or a symbol's plain spelling."""
    word: str
    start: int
    end: int


def canonical(name: str) -> str:
    """One spelling for names that look alike, such as x₁ and x1, or 𝜃 and θ."""
    return unicodedata.normalize("NFKC", name).replace("−", "-")


def is_name(text: str) -> bool:
    match = _TOKEN.fullmatch(text)
    return match is not None and match.lastgroup == "name"


def tokenize(text: str, strings: bool = False) -> list[Token]:
    """The text's tokens, closed by one of kind `end`. Quoted `strings` may be allowed."""
    tokens: list[Token] = []
    for match in _TOKEN.finditer(text):
        kind, word = str(match.lastgroup), canonical(match.group())
        if kind == "other":
            hint = _HINTS.get(match.group(), "remove it, or use an operator such as + - * / ^ <=")
            raise TextError(f"unexpected character `{match.group()}`", hint, text, *match.span())
        if len(tokens) == MAX_TOKENS:
            reason = f"the formula has more than {MAX_TOKENS:,} words and symbols"
            raise TextError(reason, "shorten it", text, *match.span())
        if kind == "string" and not strings:
            reason = f"unexpected character `{word[0]}`: a problem has numbers, and no text"
            hint = "remove the quotation marks; only `check-bag` compares text"
            raise TextError(reason, hint, text, match.start(), match.start() + 1)
        if kind == "string":
            word = match.group()
        elif kind == "symbol":
            kind = _SYMBOLS[match.group()]
        elif kind == "name" and word.lower().rstrip("_") in KEYWORDS:
            subscripted = text[match.end() : match.end() + 1] in ("[", "{")
            kind = word.lower().rstrip("_") if subscripted or word[-1] != "_" else kind
        tokens.append(Token(kind, word, *match.span()))
    end = len(text.rstrip())
    return [*tokens, Token("end", "", end, end)]


class Cursor:
    """A position in a text's tokens."""

    STRINGS = False

    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = tokenize(text, self.STRINGS)
        self.index = 0
        self._nesting = 0

    def peek(self, ahead: int = 0) -> Token:
        return self.tokens[max(0, min(self.index + ahead, len(self.tokens) - 1))]

    def take(self) -> Token:
        self.index += 1
        return self.peek(-1)

    def accept(self, *kinds: str) -> Token | None:
        return self.take() if self.peek().kind in kinds else None

    def after_group(self) -> Token:
        """The token after the parenthesis that closes the next one."""
        depth = ahead = 0
        while (kind := self.peek(ahead).kind) != "end":
            depth, ahead = depth + (kind == "(") - (kind == ")"), ahead + 1
            if depth == 0:
                break
        return self.peek(ahead)

    def words(self, first: Token) -> str:
        """The user's words from `first` to the last token taken, on one line."""
        return " ".join(self.text[first.start : self.peek(-1).end].split())

    def error(self, reason: str, hint: str, first: Token, last: Token | None = None) -> TextError:
        return TextError(reason, hint, self.text, first.start, (last or first).end)

    def expected(self, what: str, hint: str) -> TextError:
        """The error for a next token that does not fit."""
        token = self.peek()
        found = "nothing" if token.kind == "end" else quoted(self.text[token.start : token.end])
        return self.error(f"expected {what}, found {found}", hint, token)

    def splits_number(self, ahead: int = 0) -> bool:
        """Whether that token is a comma that could be a decimal one, as in `0,5`."""
        before, comma, after = (self.peek(ahead + offset) for offset in (-1, 0, 1))
        touching = before.end == comma.start and comma.end == after.start
        digits = before.word.isdigit() and after.kind == "number" and "." not in after.word
        return comma.kind == "," and touching and digits

    @contextmanager
    def nested(self) -> Iterator[None]:
        if self._nesting == MAX_NESTING:
            reason = f"the formula is nested more than {MAX_NESTING} levels deep"
            raise self.error(reason, "flatten it", self.peek(-1))
        self._nesting += 1
        yield
        self._nesting -= 1
