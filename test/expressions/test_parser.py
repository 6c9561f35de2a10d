import math

import pytest

from stl_ncbf.expressions.functions import NUMPY, evaluate
from stl_ncbf.expressions.text import TextError
from stl_ncbf.expressions.tree import Call, Constant, Variable, variables
from stl_ncbf.expressions.vocabulary import JUMPS
from stl_ncbf.stl.parser import parse_expression

X, Y = 0.7, -1.3


def parse(text):
    return parse_expression(text, ["x", "y"], {"k": 2.0})


def calls(expression):
    if isinstance(expression, Call):
        yield expression
        for argument in expression.arguments:
            yield from calls(argument)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("x - y + 1", X - Y + 1),
        ("x - y - 1", X - Y - 1),
        ("x / y * 2", X / Y * 2),
        ("x / y / 2", X / Y / 2),
        ("-y^2", -(Y**2)),
        ("-2**2", -4),
        ("x^-k * 3", 3 / X**2),
        ("2 * -x", -2 * X),
        ("2^x", 2**X),
        ("pow(y, k + 1)", Y**3),
        ("1e-3 + .5 + 5. + 1_000", 1005.501),
        ("1e−3", 0.001),
        ("SIN(x) * Cos(y) + tan(x)", math.sin(X) * math.cos(Y) + math.tan(X)),
        ("tanh(x) + exp(y) + sqrt(x)", math.tanh(X) + math.exp(Y) + math.sqrt(X)),
        ("min(x, y, 0) + max(x, y)", X + Y),
        ("max(0,1-x)", 1 - X),
        ("norm(x, y)", math.hypot(X, Y)),
        ("norm(x-1,y)", math.hypot(X - 1, Y)),
        ("norm(y)", -Y),
        ("norm1(x, y)", X - Y),
        ("norm_1(x, y)", X - Y),
        ("norm_inf(x, y)", -Y),
        ("norminf(x, y)", -Y),
        ("sqrt(x^2 + y*y)", math.hypot(X, Y)),
        ("sqrt(x^2 + y^2 + 1)", math.hypot(X, Y, 1)),
        ("−π × x² ÷ 2", -math.pi * X**2 / 2),
        ("x⁻¹", 1 / X),
        ("-2π/3", -2 * math.pi / 3),
        ("90°", math.pi / 2),
        ("√x + |y - 1|", math.sqrt(X) + 1 - Y),
        ("‖x, y‖ + ||x, y||", 2 * math.hypot(X, Y)),
        ("‖(x - 1, y)‖₂", math.hypot(X - 1, Y)),
        ("‖(x - 1) * 2, y‖_1", 2 * (1 - X) - Y),
        ("‖x, y‖∞ + ||x, y||_inf", -2 * Y),
        ("𝑥 + ｙ", X + Y),
    ],
)
def test_value(text, value):
    expression = parse(text)
    assert evaluate(expression, {"x": X, "y": Y}) == pytest.approx(value, rel=1e-14)
    for call in calls(expression):
        assert call.function in NUMPY
        assert call.function != "pow" or isinstance(call.arguments[1], Constant)


def test_constants_are_folded():
    assert parse("k * sin(pi / 2) * x") == Call("mul", (Constant(2.0), Variable("x")))


def test_a_root_of_squares_is_a_norm():
    assert parse("sqrt((x - 1)^2 + y^2)") == parse("norm(x - 1, y)")


@pytest.mark.parametrize(
    ("text", "words", "fault"),
    [
        ("x + z", "unknown name `z`", "z"),
        ("X", "did you mean `x`?", "X"),
        ("x * t", "can read the time", "t"),
        ("sine(x)", "did you mean `sin`?", "sine"),
        ("k(x + 1)", "write `k * (...)`", "k"),
        ("sin x", "is a function", "sin"),
        ("sin(x, y)", "takes 1 argument, got 2", "(x, y)"),
        ("min(x)", "2 arguments or more", "(x)"),
        ("2x", "operator is missing", "x"),
        ("1/2π", "operator is missing", "π"),
        ("(x + 1", "never closed", "("),
        ("x + 1)", "expected an operator", ")"),
        ("x +", "found nothing", ""),
        ("x // 2", "expected a number", "/"),
        ("x^2^3", "two ways", "^"),
        ("x^y", "exponent that varies", "x^y"),
        ("1 + x / (k - 2)", "divides by zero", "x / (k - 2)"),
        ("sqrt(-k)", "not a finite number", "sqrt(-k)"),
        ("tan(pi/2)", "not a finite number", "tan(pi/2)"),
        ("9^(9^9)", "not a finite number", "9^(9^9)"),
        ("1e999", "too large", "1e999"),
        ("010", "two ways", "010"),
        ("x + 0,5", "with a point", "0,5"),
        ("norm(x - 0,5, y)", "with a point", "0,5"),
        ("norm(x - 0,5)", "with a point", "0,5"),
        ("sin(0,5 * x)", "with a point", "0,5"),
        ("x.real", "unexpected character", "."),
        ("open('f')", "unexpected character", "'"),
    ],
)
def test_refusal(text, words, fault):
    with pytest.raises(TextError) as caught:
        parse(text)
    assert words in str(caught.value)
    assert text[caught.value.start : caught.value.end] == fault


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("(" * 500 + "x" + ")" * 500, "40 levels"),
        ("-" * 500 + "x", "40 levels"),
        ("sin(" * 500 + "x" + ")" * 500, "40 levels"),
        ("x" + " * y" * 500, "100 operations"),
        ("x" + "+x" * 20_000, "20,000 words"),
    ],
    ids=["parentheses", "signs", "calls", "factors", "length"],
)
def test_limits(text, words):
    with pytest.raises(TextError, match=words) as caught:
        parse(text)
    assert len(str(caught.value)) < 500


def test_a_long_sum_stays_shallow():
    assert evaluate(parse("x" + " - y + x" * 500), {"x": 1.0, "y": 2.0}) == -499


@pytest.mark.parametrize(
    "text",
    [
        *(f"{name}(theta)" for name in ("sinh", "cosh", "atanh", "sqr", "exp2", "argmin", "norm3")),
        *(f"{name}(theta)" for name in ("sign", "log2", "log10", "asinh", "acot")),
        *("dtheta", "theta_dot", "thetad", "q2", "q11", "omega_z"),
    ],
)
def test_no_hint_would_change_the_model(text):
    with pytest.raises(TextError) as caught:
        parse_expression(text, ["theta", "q1", "omega_x"])
    assert "did you mean" not in caught.value.hint


@pytest.mark.parametrize("name", sorted(JUMPS))
def test_a_jump_is_refused_with_a_smooth_form_that_parses(name):
    with pytest.raises(TextError, match="jumps, and the proof needs continuous") as caught:
        parse_expression(f"{name}(x)", ["x"])
    for smooth in caught.value.hint.split("`")[1].split(" and "):
        assert "x" in variables(parse_expression(smooth, "xab"))


def test_a_name_may_be_that_of_a_function():
    assert (
        evaluate(parse_expression("log + log(clip)", ["log", "clip"]), {"log": 2, "clip": 1}) == 2
    )


def test_clip_needs_its_limits_in_order():
    assert evaluate(parse("clip(x, -1, 0.5) + clamp(y, -1, 0.5)"), {"x": X, "y": Y}) == -0.5
    with pytest.raises(TextError, match="limits reversed"):
        parse("clip(x, 1, -1)")
