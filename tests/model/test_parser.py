import math
import pickle
import random

import pytest
import sympy as sp

import invasionwaves as iw
from invasionwaves.model import parser
from invasionwaves.model.checks import number


def model_of(rate, **parameters):
    return iw.Model({"u": rate}, {"u": 1}, {"a": 2, "b": 3} | parameters)


def value(rate, u=0.5, **parameters):
    return model_of(rate, **parameters).rates([u])[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a/b*u", 1 / 3),
        ("a - b - u", -1.5),
        ("-u^2", -0.25),
        ("a^b^a", 512),
        ("a**-b", 0.125),
        ("a^-b*u", 0.0625),
        ("a*-u", -1),
        ("1e-3 + .5 + 2. + 1E+1", 12.501),
        ("−a × u² · b ÷ 2", -0.75),
        ("2.5×10⁻³ – 1e−3", 0.0015),
        ("u⁻¹ + a¹⁰", 1026),
        ("\ufeffu\u00a0+\r\n\t\u200ba", 2.5),
        ("min(a, b, u) + max(a, b) + abs(-u)", 4),
        ("abs(exp(u)) * ln(exp(1)) * sqrt(pi)", math.exp(0.5) * math.sqrt(math.pi)),
        ("(24*u)^0.777777777", 12**0.777777777),
        ("exp(0.777777777*log(24) + u)", 24**0.777777777 * math.exp(0.5)),
        ("0.99^400", 0.99**400),
        ("1e-120*u*max(1, 2)", 1e-120),
    ],
)
def test_text_means_what_it_says_and_survives_storage(text, expected):
    model = model_of(text)
    assert model.rates([0.5])[0] == pytest.approx(expected, rel=1e-13, abs=0)
    assert iw.Model(**model.as_dict()) == model == pickle.loads(pickle.dumps(model))


@pytest.mark.parametrize(
    "name",
    ["E", "I", "N", "S", "O", "gamma", "beta", "lambda", "δ", "pi", "e", "exp", "if", "a0", "_x", "numpy"],
)
def test_every_name_is_ordinary(name):
    model = iw.Model({"u": f"{name}*u^2"}, {"u": name}, {name: 7})
    assert model.rates([2])[0] == model.jacobian_at([2])[0, 0] == 28
    assert iw.Model(**model.as_dict()) == model
    assert iw.Model({name: f"{name}*(1 - {name})"}, {name: 1}).steady_state({name: 0.9})[name] == 1


def test_the_micro_sign_is_mu():
    assert value("\u00b5*u", **{"\u03bc": 4}) == 2


def test_the_number_pi_is_not_confused_with_a_parameter():
    with pytest.raises(iw.ModelError, match="also a declared name"):
        model_of("π*u", pi=3)


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("2u", r"character 2 .*write 2\*u"),
        ("u(1-u)", r"write u\*\("),
        ("(1-u)(u-a)", r"write \)\*\("),
        ("8,2*u", "point for decimals"),
        ("8·2*u", "ambiguous"),
        ("u*(1-u", "not closed"),
        ("u*(1-u))", "matching round brackets"),
        ("u*[1-u]", "expected a number"),
        ("u*", "found the end"),
        ("", "found the end"),
        ("u*alpah", "Did you mean 'alpha'"),
        ("u*α", "Did you mean 'alpha'"),
        ("Exp(u)", "Did you mean 'exp'"),
        ("u.real", "not allowed"),
        ("u > 1", "not allowed"),
        ("open('file')", "not a known function"),
        ("lambda: 1", "not a declared"),
        ("max(u)", "two or more"),
        ("u/(a - a)", "divides by zero"),
        ("sqrt(-1)", "not a real number"),
        ("(-2)^u", "not a real number"),
        ("max(u, sqrt(-1 - a^2))", "not a real number"),
    ],
)
def test_a_mistake_is_located_and_explained(text, advice):
    with pytest.raises(iw.ModelError, match=f"kinetics of 'u'.*{advice}"):
        model_of(text, alpha=1)


@pytest.mark.parametrize(
    "source",
    [
        "9**9**9",
        "9^9^9^9",
        "(9^400)^400",
        "((u^20)^20)^20",
        "exp(exp(exp(exp(9))))",
        "exp(1e9*log(9))",
        "1e999999999",
        "1e300*1e300*u",
        "u+" * parser.MAX_LENGTH + "u",
        "(" * 2000 + "u",
        "-" * 3000 + "u",
        "tanh(u+" * 19 + "u" + ")" * 19,
        "*".join(f"(u+{n})" for n in range(300)),
        "max(" + ",".join(f"u+{n}*a" for n in range(100)) + ")",
        sp.Symbol("u") ** 10**9,
    ],
    ids=lambda source: str(source)[:20],
)
def test_what_would_stall_sympy_is_refused(source):
    with pytest.raises(iw.ModelError, match="limit is|double precision"):
        model_of(source)


def test_sympy_input_matches_text_whatever_its_assumptions():
    u, a = sp.Symbol("u", positive=True), sp.Dummy("a", real=True)
    assert model_of(0.1 * a * u**2.5 + sp.E**u * sp.Max(u, 1)) == model_of("0.1*a*u^2.5 + exp(u)*max(u, 1)")


U = sp.Symbol("u")


@pytest.mark.parametrize(
    "source",
    [sp.I * U, sp.oo * U, sp.Function("f")(U), U > 1, sp.Symbol("c"), None, True, [1], abs, math.nan],
)
def test_anything_but_real_arithmetic_is_refused(source):
    with pytest.raises(iw.ModelError, match="kinetics of 'u'"):
        model_of(source)


def random_expression(rng, depth):
    """Text with as few brackets as precedence allows, its value, and how tightly it binds."""
    if not depth or rng.random() < 0.15:
        decimal = round(rng.uniform(0.1, 4), rng.randrange(1, 4))
        return *rng.choice([("u", 0.5), ("a", 2), ("b", 3), (str(decimal), decimal)]), 4

    def operand(least):
        text, x, binding = random_expression(rng, depth - 1)
        return (text if binding >= least else f"({text})"), x

    kind = rng.choice("+-*/^nf")
    if kind == "f":
        name, (text, x) = rng.choice(["sin", "atan", "tanh"]), operand(0)
        return f"{name}({text})", getattr(math, name)(x), 4
    if kind == "n":
        text, x = operand(2)
        return rng.choice("-−") + text, -x, 2
    if kind == "^":
        text, x = operand(4)
        return text + rng.choice(["^2", "**2", "²"]), x**2, 3
    binding = int(kind in "*/")
    (left, x), (right, y) = operand(binding), operand(binding + 1)
    if kind == "/" and abs(y) < 1e-3:
        kind = "*"
    result = x / y if kind == "/" else {"+": x + y, "-": x - y, "*": x * y}[kind]
    return left + rng.choice([kind, f" {kind} "]) + right, result, binding


def test_random_expressions_keep_their_values_and_round_trip():
    rng = random.Random(1)
    for _ in range(150):
        text, expected, _ = random_expression(rng, 4)
        model = model_of(text)
        assert model.rates([0.5])[0] == pytest.approx(expected, rel=1e-9, abs=1e-9), text
        assert iw.Model(**model.as_dict()) == model, text


def test_random_text_is_read_or_refused_and_never_crashes():
    rng, read = random.Random(2), 0
    pieces = [*"uuab0129+-*/^()().,e ²−⁻'[_", "**", "exp(", "log(", "max(", "sqrt(", "abs(", "1e308", "pi"]
    for _ in range(4000):
        try:
            model = model_of("".join(rng.choices(pieces, k=rng.randrange(1, 9))))
        except iw.ModelError:
            continue
        read += 1
        assert iw.Model(**model.as_dict()) == model
    assert read > 100


@pytest.mark.parametrize(
    "text", ["-0.0025", " −2.5e−3 ", "–2.5×10⁻³", "-2.5 × 10^-3", "-2.5*10**-3", "-.25E-2"]
)
def test_a_number_may_be_pasted_from_a_paper(text):
    assert number(text, "k") == -0.0025
    assert number("10⁻³", "k") == 0.001


@pytest.mark.parametrize(
    "given", ["8,2", "8·2", "2³", "1_000", "nan", "1e999", "1.2.3×10³", "", True, 1j, [1], None]
)
def test_a_doubtful_number_is_refused_by_name(given):
    with pytest.raises(iw.ModelError, match="Parameter 'k'"):
        model_of("k*u", k=given)
