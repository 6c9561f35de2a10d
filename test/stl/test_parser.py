import pickle
from math import inf

import pytest

from stl_ncbf.expressions.parser import Definitions
from stl_ncbf.expressions.text import TextError
from stl_ncbf.stl.formula import Always, And, Eventually, Not, Once, Or, Since, Until, margin, walk
from stl_ncbf.stl.parser import parse_definition, parse_formula, parse_spec


def parse(text):
    return parse_spec(text, ["x", "y", "z"], {"T": 5.0})


P, Q, R = parse("x > 0"), parse("y > 0"), parse("z > 0")


@pytest.mark.parametrize(
    ("expected", "spellings"),
    [
        (
            Always(0, 5, P),
            [
                "always[0,5] (x > 0)",
                "ALWAYS [0:5] x > 0",
                "G[0, T](x>0)",
                "g[0s:5000ms] ((x) > 0)",
                "□[0,5] 0 < x",
                "G_{[0,5]} (x > 0)",
                "□_[0,5] (x > 0)",
                "always_[0,5] (x > 0)",
                "out = always[0:5](x > 0);",
            ],
        ),
        (Eventually(2, 2, P), ["Eventually[2,2] x > 0", "F[2:2] x > 0", "◇[2, T - 3] x > 0"]),
        (Until(1, 2, P, Q), ["x > 0 until[1,2] y > 0", "(x > 0) U[1:2] (y > 0)"]),
        (Until(1, 2, Not(P), Q), ["not x > 0 until[1,2] y > 0"]),
        (And((P, Q)), [f"x > 0 {word} y > 0" for word in ("and", "AND", "&", "&&", "∧")]),
        (Or((P, Q)), [f"x > 0 {word} y > 0" for word in ("or", "|", "||", "∨")]),
        (Or((Not(P), Q)), [f"x > 0 {word} y > 0" for word in ("implies", "->", "→", "⇒")]),
        (And((Not(P), Q)), [f"{word} x > 0 and y > 0" for word in ("not", "!", "¬")]),
        (Or((P, And((Q, R)))), ["x > 0 or y > 0 and z > 0"]),
        (Or((Not(Or((P, Q))), R)), ["x > 0 or y > 0 implies z > 0"]),
        (And((Always(0, 1, P), Eventually(0, 1, Q))), ["G[0,1] x > 0 and F[0,1] y > 0"]),
        (And((Always(0, 1, P), Q)), ["G[0,1] (x > 0) and y > 0"]),
        (And((Always(0, 1, P), Until(0, 1, Q, R))), ["G[0,1] (x > 0) and y > 0 U[0,1] z > 0"]),
        (Eventually(0, 1, Always(2, 3, P)), ["F[0,1] G[2,3] x > 0"]),
        (Eventually(0, inf, P), ["eventually (x > 0)", "F x > 0", "(F[0:inf] (x > 0))"]),
        (Always(2, inf, P), ["always[2,inf] x > 0", "G[2s,∞] (x > 0)"]),
        (Until(0, inf, P, Q), ["x > 0 until y > 0", "(x > 0) U (y > 0)"]),
        (Once(1, 2, P), ["once[1,2] x > 0", "O[1:2](x > 0)", "(ONCE[1,2] (x > 0))"]),
        (Not(Once(0, inf, Not(P))), ["historically (x > 0)", "H x > 0"]),
        (Since(0, 1, P, Q), ["x > 0 since[0,1] y > 0", "(x > 0) S[0:1] (y > 0)"]),
        (Or((Always(0, 2, P), Until(1, 2, P, Q))), ["x > 0 unless[1,2] y > 0"]),
        (parse("x > 0 iff y > 0"), ["x > 0 <-> y > 0", "(x > 0 and y > 0) or (!x > 0 and !y > 0)"]),
        (parse("x"), ["(x)", "x == true", "TRUE == x", "x != false"]),
        (parse("not x"), ["!(x)", "x == false", "x != true"]),
        (And((Always(0, inf, parse("x")), Q)), ["always(x) and y > 0"]),
        (parse('x == "a b"'), ["'a b' == x", "(x=='a b')"]),
    ],
)
def test_spellings_and_precedence(expected, spellings):
    for text in spellings:
        assert parse(text) == expected, text


@pytest.mark.parametrize(
    ("text", "robustness"),
    [
        ("x <= 3", 2),
        ("x ≥ 3", -2),
        ("0 <= x <= 1.25", 0.25),
        ("5 > y > x", 1),
        ("(x + 1) * 2 < (y)", -2),
        ("x == 3", -2),
        ("x !== 3", 2),
        ("|x - 3| <= 1 | |y| <= 5", 3),
        ("TRUE and x > 0", 1),
        ("false or x < 0", -1),
    ],
)
def test_robustness(text, robustness):
    assert margin(parse(text), {"x": 1.0, "y": 2.0}) == robustness


def test_strictness():
    strict = [parse(f"x {sign} 1").strict for sign in ("<", "<=", ">", ">=")]
    assert strict == [True, False, True, False]


def test_one_letter_operators_are_free_as_names():
    formula = parse_spec("G[0,1] (F > G) U[0,1] U > u", ["F", "G", "U", "u"])
    assert [part.text for part in (formula.left.body, formula.right)] == ["F > G", "U > u"]


def test_every_part_keeps_the_users_words():
    formula = parse("G[0,1] (0 ≤ x\n  ≤ 1 → y>0)")
    assert [part.text for part in walk(formula)] == [
        "G[0,1] (0 ≤ x ≤ 1 → y>0)",
        "0 ≤ x ≤ 1 → y>0",
        "not (0 ≤ x ≤ 1)",
        "0 ≤ x ≤ 1",
        "0 ≤ x",
        "x ≤ 1",
        "y>0",
    ]


@pytest.mark.parametrize(
    ("text", "words", "fault"),
    [
        ("always(0,5) (x > 0)", "has no window", "always"),
        ("G[5,1] x > 0", "put the start first: [1, 5]", "[5,1]"),
        ("G[-1,1] x > 0", "into the past", "[-1,1]"),
        ("G[inf,inf] x > 0", "must be finite", "inf"),
        ("G[0,] x > 0", "expected a time", "]"),
        ("G[0,y] x > 0", "varies", "y"),
        ("G[0,5) x > 0", "expected `]`", ")"),
        ("G[0,5 min] x > 0", "in seconds", "min"),
        ("G[5] x > 0", "two ways", "[5]"),
        ("G[0,1,5] x > 0", "with a point", "[0,1,5]"),
        ("G[0,5:2] x > 0", "with a point", "[0,5:2]"),
        ("G[0,05] x > 0", "two ways", "05"),
        ("G[1,500ms] x > 0", "both ends a unit", "[1,500ms]"),
        ("G[0,1] x > 0 and y > 0", "whether `G` covers `y > 0`", "G"),
        ("F[0,1] G[0,1] x > 0 -> y > 0", "whether `F` covers", "F"),
        ("x > 0 and y > 0 until[0,1] z > 0", "whether `until` covers `x > 0`", "until"),
        ("x > 0 until[0,1] y > 0 or z > 0", "whether `until` covers `z > 0`", "until"),
        ("G[0,1] x > 0 until[0,1] y > 0", "two ways", "G"),
        ("x > 0 until[0,1] y > 0 U[0,1] z > 0", "two ways", "U"),
        ("x > 0 -> y > 0 => z > 0", "two ways", "=>"),
        ("0 < x > y", "two ways", "0 < x > y"),
        ("G[0,1] (x < 0,5)", "with a point", "0,5"),
        ("G[0,1] (0,5 < x)", "with a point", "0,5"),
        ("alwyas[0,1] x > 0", "did you mean `always`?", "alwyas"),
        ("alwyas[0,1] (x > 0)", "did you mean `always`?", "alwyas"),
        ("x > 0 untill[0,1] y > 0", "did you mean `until`?", "untill"),
        ("soon[0,1] x > 0", "the operators are", "soon"),
        ("histrically[0,1] x > 0", "did you mean `historically`?", "histrically"),
        ("next x > 0", "counts samples", "next"),
        ("G (s_prev (x > 0))", "counts samples", "s_prev"),
        ("x xor y iff z", "needs parentheses", "iff"),
        ("once x > 0 and y > 0", "whether `once` covers `y > 0`", "once"),
        ("x since y since z", "two ways", "since"),
        ("always 5", "expected a comparison", ""),
        ('x > "idle"', "this is text", '"idle"'),
        ('w == "idle"', "unknown name", "w"),
        ('x == "idle', "a straight one at each end", '"'),
        pytest.param("rise(" * 20 + "x" + ")" * 20, "too large", "rise", id="doubling"),
        ("x = 1", "expected a comparison", "="),
        ("G[0,1] (x > 0) G[0,1] (y > 0)", "operator is missing", "G"),
        ("G[0,1] (x > 0", "never closed", "("),
        ("x > 0 # why", "comment", "#"),
        ("", "found nothing", ""),
        pytest.param("not " * 99 + "x > 0", "40 levels", "not", id="nesting"),
    ],
)
def test_refusal(text, words, fault):
    with pytest.raises(TextError) as caught:
        parse(text)
    assert words in str(caught.value)
    assert text[caught.value.start : caught.value.end] == fault


@pytest.mark.parametrize(
    ("text", "words", "fault"),
    [
        ("eventually (x > 0)", "has no window", "eventually"),
        ("F (x > 0)", "has no window", "F"),
        ("x > 0 U y > 0", "has no window", "U"),
        ("G[0,inf] x > 0", "must be finite", "inf"),
        ("G[0,1] once[0,1] x > 0", "only `check-bag`", "once"),
        ("G[0,1] (historically (x > 0))", "only `check-bag`", "historically"),
        ("G[0,1] (x > 0 since[0,1] y > 0)", "only `check-bag`", "since"),
        ("G[0,1] (rise(x > 0))", "only `check-bag`", "rise"),
        ("x > 0 xor y > 0", "not supported", "xor"),
        ("x and y > 0", "only `check-bag` reads a flag", "and"),
        ("x == true", "only `check-bag` reads a flag", "true"),
        ('x == "idle"', "only `check-bag` compares text", '"'),
    ],
)
def test_a_problem_has_only_what_can_be_certified(text, words, fault):
    for parser in (parse_formula, parse_definition):
        with pytest.raises(TextError) as caught:
            parser(text, "xy", {}, Definitions())
        assert words in str(caught.value)
        assert text[caught.value.start : caught.value.end] == fault


def test_the_operators_of_recordings_are_free_as_names():
    names = ["once", "since", "rise", "H", "S", "next"]
    text = "G[0,1] ((once + since) * (rise) > H - S * (next))"
    assert parse_spec(text, names) == parse_formula(text, names, {}, Definitions())
    assert isinstance(parse_spec("(once[0,1] once) since[0,1] since", names), Since)


def test_an_error_crosses_processes():
    with pytest.raises(TextError) as caught:
        parse("w > 0")
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)
