"""The grammar of expressions. From loose to tight: `+ -`, `* /`, a sign, `^`."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from stl_ncbf.expressions.grid import OccupancyGrid
from stl_ncbf.expressions.text import TextError, quoted, suggest
from stl_ncbf.expressions.tokens import MAX_NESTING, MAX_TOKENS, Cursor, Token, canonical
from stl_ncbf.expressions.tree import Constant, Expression, Variable
from stl_ncbf.expressions.vocabulary import (
    ALIASES,
    ARGUMENT_COUNTS,
    JUMPS,
    Meaningless,
    apply,
    hint_for,
)

MAX_DEPTH = 100
"""Of an expression's tree, so that whatever walks it may recurse."""

PI = ("pi", "Pi", "PI", "π")
_SUBSCRIPTS = {"1": "norm1", "2": "norm", "∞": "norm_inf", "inf": "norm_inf"}
_UNITS = ("s", "ms", "m", "cm", "mm", "rad", "deg", "kg", "N", "Nm", "Hz")
DECIMAL_POINT = "write decimals with a point, as in 0.5, and no thousands separator"


class UnknownName(TextError):
    """A name that is neither a variable nor a constant."""


class Meaning(NamedTuple):
    """Of a defined name."""

    tree: Any
    """An expression, or a formula."""
    is_condition: bool
    size: int
    depth: int


@dataclass(frozen=True)
class Definitions:
    meanings: dict[str, Meaning] = field(default_factory=dict)
    grid: OccupancyGrid | None = None
    """What `clearance` measures."""


class ExpressionParser(Cursor):
    def __init__(
        self,
        text: str,
        names: Iterable[str],
        constants: Mapping[str, float],
        known: Definitions | None = None,
    ) -> None:
        super().__init__(text)
        self.known = known or Definitions()
        self.scope: dict[str, Expression] = {canonical(name): Variable(name) for name in names}
        self.constants = {canonical(name): value for name, value in constants.items()}
        self.size, self.depth = len(self.tokens), 0
        """Bounds for the tree of what has been read."""
        self._depths: dict[int, tuple[int, Expression]] = {}

    def defined(self, token: Token) -> Any:
        """The tree that a defined name stands for. Each use is evaluated anew, so a formula has
        the same limits with its definitions written out as without."""
        meaning = self.known.meanings[token.word]
        self.size, self.depth = self.size + meaning.size, max(self.depth, meaning.depth)
        if self.size > MAX_TOKENS or (meaning.is_condition and meaning.depth > MAX_NESTING):
            reason = "with its definitions written out, this is too large"
            raise self.error(reason, "use fewer layers of definitions", token)
        self._depths[id(meaning.tree)] = (meaning.depth, meaning.tree)
        return meaning.tree

    def sum(self) -> Expression:
        first = self.peek()
        terms = [("+", self._product())]
        while sign := self.accept("+", "-"):
            terms.append((sign.kind, self._product()))
        if len(terms) == 1:
            return terms[0][1]
        if len(terms) == 2 and terms[1][0] == "-":
            return self.build(first, "sub", terms[0][1], terms[1][1])
        signed = (term if kind == "+" else self.build(first, "neg", term) for kind, term in terms)
        return self.build(first, "add", *signed)

    def build(self, first: Token, function: str, *arguments: Expression) -> Expression:
        """The call whose text runs from `first` to the last token taken."""
        depth = 1 + max(self._depths.get(id(argument), (0,))[0] for argument in arguments)
        if depth > MAX_DEPTH:
            reason = f"the expression is more than {MAX_DEPTH} operations deep"
            raise self.error(reason, "group its factors with parentheses", self.peek(-1))
        try:
            grid = self.known.grid if function == "clearance" else None
            result = apply(function, *arguments, grid=grid)
        except Meaningless as fault:
            reason, hint = fault.args
            reason = f"{quoted(self.words(first))} {reason}"
            raise self.error(reason, hint, first, self.peek(-1)) from None
        # Holding the node keeps its id from being used again.
        self._depths[id(result)], self.depth = (depth, result), max(self.depth, depth)
        return result

    def close(self, kind: str, opening: Token | None = None) -> None:
        """Take the token that ends a group, or the whole text."""
        if self.accept(kind):
            return
        token = self.peek()
        if opening is not None and token.kind == "end":
            raise self.error(f"this `{opening.word}` is never closed", f"add `{kind}`", opening)
        if self.splits_number():
            raise self.error("a comma inside a number", DECIMAL_POINT, self.peek(-1), self.peek(1))
        hint = "an operator is missing before it, such as `*` or `and`"
        if token.kind not in ("name", "number", "(", "always", "eventually", "not"):
            hint = "remove it, or check the parentheses before it"
        elif token.word in _UNITS and token.word not in (*self.scope, *self.constants):
            hint = "write the number with no unit; times are in seconds"
        raise self.expected("an operator" + ("" if opening is None else f" or `{kind}`"), hint)

    def _product(self) -> Expression:
        first = self.peek()
        result = self._signed()
        if first.kind in ("number", "-", "+") and self._pi_follows_coefficient(first):
            result = self.build(first, "mul", result, self._power())
        while operator := self.accept("*", "/"):
            function = "mul" if operator.kind == "*" else "div"
            result = self.build(first, function, result, self._signed())
        return result

    def _pi_follows_coefficient(self, first: Token) -> bool:
        """`2π` at the head of a term. Elsewhere, as in `1/2π`, it has two readings."""
        number, after = self.peek(-1), self.peek()
        alone = number.kind == "number" and first in (number, self.peek(-2))
        return alone and after.word == "π" and number.end == after.start

    def _signed(self) -> Expression:
        if not (sign := self.accept("+", "-")):
            return self._power()
        with self.nested():
            operand = self._signed()
        return operand if sign.kind == "+" else self.build(sign, "neg", operand)

    def _power(self) -> Expression:
        first = self.peek()
        base = self._atom()
        if superscript := self.accept("superscript"):
            exponent = self._number(superscript)
        elif self.accept("^"):
            sign = self.accept("+", "-")
            exponent = self._atom()
            if sign and sign.kind == "-":
                exponent = self.build(sign, "neg", exponent)
        else:
            return base
        if again := self.accept("^", "superscript"):
            hint = "write `a^(b^c)` or `(a^b)^c`"
            raise self.error("a power of a power can be read in two ways", hint, again)
        return self.build(first, "pow", base, exponent)

    def _atom(self) -> Expression:
        if token := self.accept("number"):
            value = self._number(token)
            degrees = self.accept("°")
            return self.build(token, "mul", value, Constant(math.pi / 180)) if degrees else value
        if token := self.accept("name"):
            return self._call(token) if self.peek().kind == "(" else self._named(token)
        if token := self.accept("string"):
            hint = 'compare a signal alone with it, as in `s == "idle"` or `s != "idle"`'
            raise self.error("this is text, and a number is needed", hint, token)
        if not (token := self.accept("(", "|", "‖", "||", "√")):
            raise self.expected("a number, a name or `(`", "complete the expression")
        with self.nested():
            if token.kind == "√":
                return self.build(token, "sqrt", self._atom())
            if token.kind in ("‖", "||"):
                return self._barred_norm(token)
            inner = self.sum()
        self.close(")" if token.kind == "(" else "|", token)
        return inner if token.kind == "(" else self.build(token, "abs", inner)

    def _barred_norm(self, opening: Token) -> Expression:
        """`‖a, b‖` or `‖(a, b)‖`, which a subscript 1, 2 or ∞ may follow."""
        if self.peek().kind == "(" and self.after_group().kind == opening.kind:
            arguments = self._arguments(self.take(), ")", "norm")
            self.take()
        else:
            arguments = self._arguments(opening, opening.kind, "norm")
        touching = self.peek().start == self.peek(-1).end
        function = _SUBSCRIPTS.get(self.peek().word.lstrip("_")) if touching else None
        if function:
            self.take()
        return self.build(opening, function or "norm", *arguments)

    def _number(self, token: Token) -> Expression:
        if re.match("0[0-9_]", token.word):
            reason = f"{quoted(token.word)} starts with a zero, so it can be read in two ways"
            raise self.error(reason, f"drop the zero; {DECIMAL_POINT}", token)
        if not math.isfinite(value := float(token.word)):
            raise self.error(f"{quoted(token.word)} is too large", "use a finite number", token)
        return Constant(value)

    def _named(self, token: Token) -> Expression:
        word = token.word
        if word in self.scope:
            return self.scope[word]
        if meaning := self.known.meanings.get(word):
            if meaning.is_condition:
                hint = "join it to others with `and`, `or` and `not`, in the spec"
                raise self.error(f"`{word}` is a condition, and a number is needed", hint, token)
            expression: Expression = self.defined(token)
            return expression
        if word in self.constants or word in PI:
            return Constant(float(self.constants.get(word, math.pi)))
        if word.lower() in ARGUMENT_COUNTS:
            raise self.error(f"`{word}` is a function", f"write `{word}(...)`", token)
        hint = suggest(word, [*self.scope, *self.constants, *self.known.meanings], in_formula=True)
        if word in ("t", "time"):
            hint = "only a problem's dynamics and predicates can read the time, as `t`"
        raise UnknownName(f"unknown name {quoted(word)}", hint, self.text, token.start, token.end)

    def _call(self, name: Token) -> Expression:
        function = ALIASES.get(name.word.lower(), name.word.lower())
        if function not in ARGUMENT_COUNTS:
            known = name.word in (*self.scope, *self.constants, *self.known.meanings, *PI)
            if function in JUMPS and not known:
                reason = f"`{name.word}` jumps, and the proof needs continuous functions"
                hint = f"if it fits your system, use a smooth form such as `{JUMPS[function]}`"
                raise self.error(reason, hint, name)
            hint = f"write `{name.word} * (...)`" if known else hint_for(function)
            raise self.error(f"unknown function {quoted(name.word)}", hint, name)
        if function == "clearance" and not self.known.grid:
            hint = (
                "name a Nav2 map in the file, as in `map: office.yaml`, or give `--spec` a `--map`"
            )
            raise self.error("`clearance` needs a map", hint, name)
        with self.nested():
            return self.build(name, function, *self._arguments(self.take(), ")", function))

    def _arguments(self, opening: Token, closing: str, function: str) -> list[Expression]:
        fewest, most = ARGUMENT_COUNTS[function]
        arguments, tight = [self.sum()], None
        while self.peek().kind == ",":
            suspect = (self.peek(-1), self.peek(1)) if self.splits_number() else None
            self.take()
            arguments.append(self.sum())
            tight = tight or suspect
        self.close(closing, opening)
        lone = function.startswith("norm") and isinstance(arguments[-1], Constant)
        if tight and (len(arguments) > min(2, most) or lone):
            hint = f"put a space after a comma that parts arguments; {DECIMAL_POINT}"
            raise self.error("this comma can be read in two ways", hint, *tight)
        if not fewest <= len(arguments) <= most:
            wanted = f"{fewest} argument{'s' * (fewest > 1)}{' or more' * (most > fewest)}"
            reason = f"`{function}` takes {wanted}, got {len(arguments)}"
            raise self.error(reason, "check the commas", opening, self.peek(-1))
        return arguments
