"""Kinetics that use x and t, and the functions that they can call."""

import numpy as np
import pytest
from scipy.optimize import brentq

import invasionwaves as iw


def test_order_on_a_solution_made_to_measure():
    # u = 2 + cos(x) sin(t) solves it.
    rate = "-u^2 + (2 + cos(x)*sin(t))^2 + cos(x)*(cos(t) + sin(t))"
    spacings, errors = np.pi / np.array([16, 32, 64]), []
    for dx in spacings:
        run = iw.simulate(iw.Model({"u": rate}, 1), {"u": 2}, length=np.pi, duration=3, dx=dx)
        errors.append(np.abs(run["u"] - 2 - np.cos(run.x) * np.sin(run.t[:, None])).max())
    assert np.polyfit(np.log(spacings), np.log(errors), 1)[0] == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize(
    ("rate", "integral"),
    [
        ("cos(t)", np.sin(100)),
        ("200*cos(200*t)", np.sin(20000)),
        ("2*pi*cos(2*pi*t)^2", 100 * np.pi),
        ("heaviside(t - 33.3)", 66.7),
        ("sign(t - 33.3)", 33.4),
        ("100*(40 < t < 40.01)", 1),
        ("(sin(2*pi*t) > 0.5)", 100 / 3),
        ("exp(-((t - 50)/0.02)^2)", 0.02 * np.sqrt(np.pi)),
    ],
)
def test_the_default_step_follows_the_forcing(rate, integral):
    run = iw.simulate(iw.Model({"u": rate}, 0), {"u": 0}, length=1, duration=100, dx=0.5, frames=2)
    assert run["u"][-1] == pytest.approx(integral, rel=2e-3)


def test_the_default_grid_follows_the_habitat():
    model = iw.Model({"u": "exp(-((x - 50.13)/0.05)^2)"}, 1)
    run = iw.simulate(model, {"u": 0}, length=100, duration=1)
    assert np.trapezoid(run["u"][-1], run.x) == pytest.approx(0.05 * np.sqrt(np.pi), rel=0.02)


@pytest.mark.parametrize("speed", [0, 0.8])
def test_a_moving_habitat_gives_the_exact_growth_rate(speed):
    # In a patch of width 3.1 the rate is 1, and outside it is -1.
    k = brentq(lambda k: k * np.tan(1.55 * k) - np.sqrt(2 - k**2), 0, 1)
    model = iw.Model({"u": "u*sign(1.55 - abs(x - 20.03 - c*t))"}, 1, {"c": speed})
    run = iw.simulate(model, {"u": "abs(x - 20) < 1"}, length=80, duration=40, frames=3)
    growth = np.log(run["u"][2].sum() / run["u"][1].sum()) / 20
    assert growth == pytest.approx(1 - k**2 - speed**2 / 4, abs=2e-3)


def test_a_local_source_disturbs_an_unstable_state_only_there():
    model = iw.Model({"u": "(u - 1/3)*(4/3 - u) + 0.01*(x < 2)*(t < 1)"}, 1)
    run = iw.simulate(model, {"u": 1 / 3}, length=400, duration=100)
    assert iw.measure_front(run, "u").speed == pytest.approx(2, rel=0.01)
    assert (run["u"][:, -1] == 1 / 3).all()


def test_a_declared_x_or_t_keeps_its_meaning():
    model = iw.Model({"x": "-t*x"}, 1, {"t": 2})
    run = iw.simulate(model, {"x": 1}, length=1, duration=1, dx=0.25)
    assert run["x"][-1] == pytest.approx(np.exp(-2))
    assert run.to_xarray()["x"].dims == ("t", "x_")


@pytest.mark.parametrize(
    "rate",
    ["heaviside(u - 1.1)", "(u >= 1)", "sign(u - x)", "sech(u*t + x)", "log10(u + x)", "sin(x - t)*u^-2.5"],
)
def test_compiled_functions_agree_with_numpy(rate):
    model, u = iw.Model({"u": rate}, 0), np.linspace(0.25, 2.75, 11)
    run = iw.simulate(model, {"u": u}, length=3, duration=1e-7, frames=2)
    assert (run["u"][-1] - u) / 1e-7 == pytest.approx(
        model.rates(u[None], x=run.x, t=0)[0], rel=1e-4, abs=1e-5
    )
