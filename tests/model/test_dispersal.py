import numpy as np
import pytest
import sympy as sp
from scipy.integrate import quad
from scipy.special import gamma

import invasionwaves as iw

NU = np.array([-0.9, -0.5, 0.1, 0.7])[:, None] + 1j * np.array([0, 0.1, 1, 3, 10, 40, 100])


def model_of(entry, **parameters):
    return iw.Model({"u": "u*(1-u)"}, {"u": entry}, parameters)


def operator_of(entry, **parameters):
    return model_of(entry, **parameters).operators[0, 0]


@pytest.mark.parametrize("entry", ["laplace(0.7)", "gaussian(1.3)", "kernel(s^2*exp(-2*s), 0, inf)"])
def test_a_symbol_is_what_the_convolution_does_to_an_exponential(entry):
    kernel, nu = operator_of(entry), -0.3 + 0.8j

    def moment(order):
        def integrand(s):
            return (-s) ** order * kernel.density(s) * np.exp(-nu * s)

        return sum(quad(integrand, *ends, complex_func=True)[0] for ends in [(-60, 0), (0, 60)])

    assert kernel.evaluate(nu) == pytest.approx([moment(0) - 1, moment(1), moment(2)], rel=1e-8)
    assert kernel.evaluate(0.0)[0] == 0
    assert kernel.density(np.array(kernel.reach)) < 1e-16


def test_the_symbols_of_diffusion_and_the_lattice():
    assert operator_of("2*D", D=1.5).evaluate(2j).tolist() == [-12, 12j, 6]
    assert operator_of("lattice(3)").evaluate(0.4)[0] == pytest.approx(3 * (np.exp(-0.4) - 2 + np.exp(0.4)))


@pytest.mark.parametrize(
    ("text", "transform"),
    [
        ("exp(-abs(s))", lambda z: 1 / (1 - z**2)),
        ("exp(-s^2)", lambda z: np.exp(z**2 / 4)),
        ("7, -1, 1", lambda z: np.sinh(z) / z),
        ("max(0, 1 - abs(s))", lambda z: (2 * np.sinh(z / 2) / z) ** 2),
        ("exp(-s), 0, inf", lambda z: 1 / (1 + z)),
        ("sqrt(s)*exp(-s), 0, inf", lambda z: (1 + z) ** -1.5),
        ("exp(s)/(1 + exp(s))^2", lambda z: np.pi * z / np.sin(np.pi * z)),
        ("1/cosh(s/2)^2", lambda z: np.pi * z / np.sin(np.pi * z)),
        ("s/sinh(s)", lambda z: np.cos(np.pi * z / 2) ** -2),
        ("exp(-s - exp(-s))", lambda z: gamma(1 + z)),
        ("exp(-(s - 5)^2)", lambda z: np.exp(z**2 / 4 - 5 * z)),
        ("exp(-abs(s - 0.3))", lambda z: np.exp(-0.3 * z) / (1 - z**2)),
        ("exp(-abs(s)) + 1000*exp(-1000*abs(s))", lambda z: (1 / (1 - z**2) + 1 / (1 - z**2 / 1e6)) / 2),
        ("exp(-abs(s))*(1 + cos(s))", lambda z: sum(1 / (1 - (z + k) ** 2) for k in (0, 0, 1j, -1j)) / 3),
    ],
)
def test_a_typed_kernel_has_its_exact_transform(text, transform):
    error = operator_of(f"kernel({text})").evaluate(NU)[0] + 1 - transform(NU)
    assert np.abs(error / transform(NU.real)).max() < 1e-12


@pytest.mark.parametrize("a", [1e-9, 0.37, 1e9])
@pytest.mark.parametrize(("name", "shape"), [("laplace", "exp(-abs(s)/a)"), ("gaussian", "exp(-(s/a)^2)")])
def test_a_typed_kernel_matches_the_built_in_one_in_any_units(name, shape, a):
    typed, known = operator_of(iw.Kernel(shape), a=a), operator_of(f"{name}(a)", a=a)
    units = a ** np.arange(3.0)[:, None, None]
    assert typed.evaluate(NU / a) / units == pytest.approx(known.evaluate(NU / a) / units, abs=1e-10)
    jumps = a * np.linspace(-5, 5, 11)
    assert typed.density(jumps) == pytest.approx(known.density(jumps), rel=1e-12, abs=0)
    assert (typed.width, typed.reach) == pytest.approx((known.width, known.reach), rel=0.2, abs=0)
    assert typed.evaluate(0.0)[1] == 0


def test_the_transform_is_accurate_throughout_the_strip_that_is_promised():
    kernel = operator_of("kernel(exp(-max(s/2, -s)))")
    low, high = kernel.strip
    assert -0.5 < low < -0.47 and 0.94 < high < 1
    for nu in (low, high):
        assert kernel.evaluate(nu)[0] + 1 == pytest.approx((1 / (0.5 + nu) + 1 / (1 - nu)) / 3, rel=1e-11)
    assert operator_of("kernel(exp(-1/(1 - s^2)), -1, 1)").strip == (-np.inf, np.inf)


def test_random_top_hats_and_tents():
    rng = np.random.default_rng(4)
    for centre, half in zip(rng.uniform(-3, 3, 8), rng.uniform(0.2, 2, 8), strict=True):
        hat = operator_of("kernel(1, c - h, c + h)", c=centre, h=half)
        tent = operator_of("kernel(max(0, 2*h - abs(s - c)))", c=centre, h=half)
        shift, spread = np.exp(-centre * NU), np.sinh(half * NU) / (half * NU)
        assert hat.evaluate(NU)[0] + 1 == pytest.approx(shift * spread, abs=1e-11)
        assert tent.evaluate(NU)[0] + 1 == pytest.approx(shift * spread**2, abs=1e-11)


@pytest.mark.parametrize("text", ["1, -1, 1", "exp(-s), 0, inf", "exp(-abs(s - 0.3))", "1, 0.53, 1.71"])
def test_weights_on_a_grid_are_fourth_order_despite_corners(text):
    kernel, nu = operator_of(f"kernel({text})"), -0.4 + 1j
    for dx in (0.3, 0.11, 0.013):
        weights = kernel.weights(dx)
        jumps = dx * (np.arange(len(weights)) - len(weights) // 2)
        assert abs(weights @ np.exp(-nu * jumps) - 1 - kernel.evaluate(nu)[0]) < 0.1 * dx**4 + 1e-9


def test_a_kernel_follows_the_parameters_and_is_checked_again():
    model = model_of("kernel(exp(-abs(s)^p))", p=2)
    assert model.with_parameters(p=1).operators[0, 0].evaluate(0.0)[2] == pytest.approx(2)
    assert model.operators[0, 0].evaluate(0.0)[2] == pytest.approx(0.5)
    with pytest.raises(iw.ModelError, match="fat-tailed"):
        model.with_parameters(p=0.99)


def test_the_dispersion_relation_holds_the_kernel_as_an_integral():
    state = model_of("kernel(exp(-a*s), 0, 1)", a=2).steady_state({"u": 0})
    relation = iw.dispersion_relation(state).subs({"nu": 0.5, "V": 0, "lambda": 0})
    assert relation.has(sp.Integral)
    assert float(relation.evalf()) == pytest.approx((1 - np.exp(-2.5)) / 2.5 / ((1 - np.exp(-2)) / 2))


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("1/(1 + s^2)", "fat-tailed"),
        ("exp(-sqrt(abs(s)))", "fat-tailed"),
        ("exp(-log(abs(s))^2)", "fat-tailed"),
        ("exp(-s^2) + 1e-30/(1 + s^4)", "fat-tailed"),
        ("1/(1 + s^2), -inf, 3", "fat-tailed: as s → -∞"),
        ("1", "cannot be normalised"),
        ("0", "cannot be normalised"),
        ("exp(-s)", "cannot be normalised.*s → -∞"),
        ("exp(s^2)", "cannot be normalised"),
        ("1/(1 + abs(s))", "cannot be normalised"),
        ("1 - abs(s)", "negative at s = -?1"),
        ("exp(-s^2)*cos(s)", "negative at s = -?1.5"),
        ("-exp(-s^2)", "negative"),
        ("sqrt(1 - s^2)", "undefined"),
        ("exp(-s^2)/s^2", "unbounded"),
        ("exp(-s^2)/abs(s - 1)", "unbounded"),
        ("exp(-s^2)*(1 + sin(1e6*s))", "oscillates too fast"),
        ("1, 2, 1", "is empty"),
        ("0,5*exp(-s^2)", "two ends"),
        ("exp(-u*s^2)", "not species"),
        ("exp(-x^2)", "'x' is not a declared"),
    ],
)
def test_a_bad_kernel_is_refused_with_the_reason(text, reason):
    with pytest.raises(iw.ModelError, match=f"dispersal of 'u'.*{reason}"):
        model_of(f"kernel({text})")


def test_s_is_the_jump_even_if_a_species_has_that_name():
    assert iw.Model({"s": "s"}, {"s": "kernel(exp(-s^2))"}).operators[0, 0].evaluate(0.0)[2] == pytest.approx(
        0.5
    )
    with pytest.raises(iw.ModelError, match="Rename the parameter 's'"):
        model_of("kernel(exp(-s^2))", s=1)
