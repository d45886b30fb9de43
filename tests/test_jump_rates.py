"""A kernel with a rate in front, as in 0.5*laplace(1), in every part of the library."""

import json

import numpy as np
import pytest
import sympy as sp
from pytest import approx
from scipy.optimize import minimize_scalar

import invasionwaves as iw

KERNELS = ["laplace(0.7)", "gaussian(1.5)", "kernel(1, -1, 2)"]


def scalar(dispersal, **parameters):
    return iw.Model({"u": "u*(1-u)"}, {"u": dispersal}, parameters)


@pytest.mark.parametrize(
    "text", ["0.5*laplace(1)", "laplace(1)/2", "(1/4)*Laplace(1)*2", " laplace( 1 ) * 5e-1", "0.5·laplace(1)"]
)
def test_the_ways_to_write_a_rate(text):
    assert scalar(text) == scalar(iw.Laplace(1, rate=0.5)) != scalar("laplace(1)")


def test_other_multiples_go_into_the_argument():
    assert scalar("3*lattice(2)") == scalar("lattice(6)")
    assert scalar("m*diffusion(2)", m=1) == scalar("2*m", m=1)


@pytest.mark.parametrize("kernel", KERNELS)
def test_a_rate_is_a_parameter_like_any_other(kernel):
    model = scalar(f"(m + 1)*{kernel}", m=2)
    assert iw.Model(**json.loads(json.dumps(model.as_dict()))) == model and not model.unused_parameters
    assert model.operators[0, 0].rate == 3 and not model.with_parameters(m=-1).operators
    assert r"\left(m + 1\right)\left[" in model._repr_latex_()
    with pytest.raises(iw.ModelError, match="rate of jumps must not be negative"):
        model.with_parameters(m=-2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 + laplace(1)", "Sums, powers"),
        ("laplace(1) + gaussian(1)", "Sums, powers"),
        ("laplace(1)^2", "Sums, powers"),
        ("2/laplace(1)", "Sums, powers"),
        ("abs(laplace(1))", "Sums, powers"),
        ("u*laplace(1)", "out of reach"),
        ("x*laplace(1)", "out of reach"),
        ("laplace(1)*q", "character 12.*'q' is not a declared"),
        ("2 laplace(1)", "For a product"),
    ],
)
def test_what_is_no_constant_multiple_is_refused(text, message):
    with pytest.raises(iw.ModelError, match=message):
        scalar(text)


def test_the_dispersion_relation_and_the_spreading_speed():
    state = iw.SteadyState(scalar("laplace(1)/4"), (0.0,))
    growth, nu, frame = sp.symbols("lambda nu V")
    (root,) = sp.solve(iw.dispersion_relation(state).subs({nu: sp.Rational(1, 2), frame: 0}), growth)
    assert float(root) == approx(1 + (4 / 3 - 1) / 4)
    least = minimize_scalar(lambda s: (1 + s**2 / (1 - s**2) / 4) / s, bounds=(0.1, 0.99))
    assert iw.spreading(state).speed == approx(least.fun)


def slowed(kinetics, dispersal, factor):
    """The model, and the same one with every rate multiplied by `factor`."""
    scaled = ({name: f"{factor}*({text})" for name, text in part.items()} for part in (kinetics, dispersal))
    return iw.Model(kinetics, dispersal), iw.Model(*scaled)


@pytest.mark.parametrize("factor", [0.02, 30])
@pytest.mark.parametrize("kernel", KERNELS)
def test_a_common_rate_only_changes_the_unit_of_time(kernel, factor):
    models = slowed({"u": "u*(1-u)*(u-0.25)"}, {"u": kernel}, factor)
    plain, scaled = (iw.front(iw.SteadyState(each, (1.0,)), iw.SteadyState(each, (0.0,))) for each in models)
    assert scaled.speed == approx(factor * plain.speed, rel=1e-5) and scaled.stable
    for boundary in "closed", "periodic", {"left": 0.3, "right": "open"}:
        plain, scaled = (
            iw.simulate(each, {"u": "x < 9"}, length=12, duration=duration, boundary=boundary)
            for each, duration in zip(models, (10, 10 / factor), strict=True)
        )
        assert scaled.dt == approx(plain.dt / factor) and scaled["u"] == approx(plain["u"], abs=1e-9)


@pytest.mark.parametrize("factor", [0.02, 30])
def test_a_common_rate_changes_no_length(factor):
    kinetics = {"u": "u*(1-u) - 9*u*v/(1 + 9*u)", "v": "v*(9*u/(1 + 9*u) - 1/1.3)/1.2"}
    models = slowed(kinetics, {"u": "laplace(1)", "v": "gaussian(2)"}, factor)
    plain, scaled = (each.steady_state({"u": 0.37, "v": 0.3}) for each in models)
    assert iw.selected_wavetrain(scaled).wavelength == approx(iw.selected_wavetrain(plain).wavelength)
    widths = [
        iw.stabilised_region(each, 2 * iw.spreading(each).speed).coefficient for each in (plain, scaled)
    ]
    assert np.isfinite(widths[0]) and widths[1] == approx(widths[0])


def test_species_that_jump_at_different_rates():
    kinetics = {"u": "u*(1 - u - 1.5*v)", "v": "v*(1 - v - 2.5*u)"}
    model = iw.Model(kinetics, {"u": "4*laplace(0.5)", "v": "0.6*gaussian(2)"})
    predicted = iw.front(iw.SteadyState(model, (1.0, 0.0)), iw.SteadyState(model, (0.0, 1.0)))
    run = iw.simulate(model, {"u": "x < 30", "v": "x >= 30"}, length=150, duration=150)
    assert iw.measure_front(run, "u").speed == approx(predicted.speed, rel=2e-3)


def test_an_invasion_says_when_its_run_is_too_short_for_the_predicted_waves():
    dispersal = {"u": "0.5*laplace(1)", "v": "3*gaussian(1)"}
    found = iw.invasion(iw.models.rosenzweig_macarthur(b=3, k=9, dispersal=dispersal))
    assert found.outcome == "irregular" and found.speed.measured == approx(found.speed.predicted, rel=0.01)
    assert found.layers[0].kind == "waves" or any("expects regular waves" in note for note in found.notes)
