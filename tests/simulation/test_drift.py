"""Drift, against exact solutions and speeds."""

import numpy as np
import pytest

import invasionwaves as iw
from invasionwaves.simulation.engine import schemes, stability

RING = {"length": 2 * np.pi, "duration": 1, "frames": 2, "boundary": "periodic"}


def order(steps, errors):
    return np.polyfit(np.log(steps), np.log(errors), 1)[0]


@pytest.mark.parametrize("velocity", [1.5, -1.5])
@pytest.mark.parametrize(
    ("dispersal", "symbol", "expected"),
    [(1, -4, 2), (0.005, -0.02, 2), (0, 0, 4), ("laplace(1)", -0.8, 4), ("gaussian(1)", np.exp(-1) - 1, 4)],
)
def test_order_on_a_travelling_cosine(dispersal, symbol, expected, velocity):
    model, spacings = iw.Model({"u": "0"}, dispersal, drift=velocity), 2 * np.pi / np.array([128, 256, 512])
    steps = 2 * spacings**2 if dispersal == 1 else spacings / 8
    runs = [
        iw.simulate(model, {"u": "cos(2*x)"}, dx=dx, dt=dt, **RING)
        for dx, dt in zip(spacings, steps, strict=True)
    ]
    errors = [np.abs(run["u"][-1] - np.exp(symbol) * np.cos(2 * (run.x - velocity))).max() for run in runs]
    assert order(spacings, errors) > expected - 0.05


@pytest.mark.filterwarnings("ignore:dx = .* is too coarse")
@pytest.mark.parametrize("diffusivity", [0, 0.01, 0.1, 0.15, 0.4, 1])
@pytest.mark.parametrize("velocity", [1, -1])
def test_a_block_drifts_without_ringing(diffusivity, velocity):
    model = iw.Model({"u": "0"}, diffusivity, drift=velocity)
    run = iw.simulate(model, {"u": "abs(x - 50) < 5.01"}, length=100, duration=10, dx=0.1)
    assert run["u"].min() > -1e-9 and run["u"].max() < 1 + 1e-9
    assert run["u"][-1] @ run.x / run["u"][-1].sum() == pytest.approx(50 + 10 * velocity, abs=0.01)


@pytest.mark.parametrize("velocity", [-1.5, 0.5, 3, 20])
def test_fishers_front_moves_at_two_plus_the_drift(velocity):
    model, length = iw.Model({"u": "u*(1-u)"}, 1, drift=velocity), 100 + 80 * (2 + velocity)
    run = iw.simulate(model, {"u": "x < 20"}, length=length, duration=80, boundary="open")
    assert run["u"].min() >= 0
    assert iw.measure_front(run, "u").speed - velocity == pytest.approx(2, rel=0.01)


@pytest.mark.parametrize("seed", range(6))
def test_a_common_drift_only_shifts_the_frames(seed):
    random = np.random.default_rng(seed)
    dispersal = [{"u": 1, "v": 0.3}, {"u": 0, "v": 1}, {"u": "laplace(1)", "v": "gaussian(2)"}][seed % 3]
    parts = iw.models.rosenzweig_macarthur(k=random.uniform(5, 9), dispersal=dispersal).as_dict()
    points = int(
        random.integers(20, 400) * random.choice([-1, 1])
    )  # by which the drift shifts the last frame
    initial = {"u": "0.5 + 0.3*sin(pi*x/20)", "v": "0.2 + 0.1*cos(pi*x/10)"}
    still, moved = (
        iw.simulate(iw.Model(**parts, drift=v), initial, length=40, duration=10, dx=0.1, boundary="periodic")
        for v in (0, points * 0.1 / 10)
    )
    assert moved.densities[:, -1, :-1] == pytest.approx(
        np.roll(still.densities[:, -1, :-1], points, 1), abs=1e-4
    )


def test_an_unstable_state_stays_steady_while_it_drifts_between_open_ends():
    model = iw.Model(**iw.models.rosenzweig_macarthur(2.1, 1, 3.3).as_dict(), drift={"u": 0.2, "v": -0.1})
    state = model.steady_states()[-1]
    run = iw.simulate(model, state, length=100, duration=1500, boundary="open")
    assert (run["u"] == state["u"]).all()


def test_the_long_scheme_is_stable_for_the_drift_that_it_is_given():
    turn = np.exp(1j * np.linspace(0, np.pi, 200))
    peclet = np.linspace(0, stability.LONG_PECLET, 7)[:, None]
    eigenvalues = (turn + 1 / turn - 2 + peclet * (2 / turn + 3 - 6 * turn + turn**2) / 6) / (4 + 2 * peclet)
    y = z = np.ones((100, *eigenvalues.shape), complex)
    for h, p, q in schemes.LONG:
        z = z * (1 + h * np.linspace(0, 30.8, 100)[:, None, None] * eigenvalues)
        y, z = y + p * (z - y), y + q * (z - y)
    assert np.abs(y).max() <= 1 + 1e-12


def test_klausmeiers_bands_climb_at_the_known_speed():
    model = iw.Model({"u": "w*u^2 - 0.45*u", "w": "2 - w - w*u^2"}, {"u": 1, "w": 0}, drift={"w": -182.5})
    initial = {"u": "4 + 3*cos(pi*x/10)", "w": 0.1}
    run = iw.simulate(model, initial, length=20, duration=60, dx=0.1, frames=61, boundary="periodic")
    phases = np.unwrap(np.angle(np.fft.rfft(run["u"][:, :-1])[:, 1]))
    assert (phases[50] - phases[60]) / np.pi == pytest.approx(0.896674, rel=2e-3)
    assert run["u"][-1].max() == pytest.approx(12.78, rel=2e-3)


@pytest.mark.parametrize(("velocity", "length", "duration"), [(0.05, 50, 1100), (1, 1000, 1100)])
def test_the_default_grid_carries_an_inflow_all_the_way(velocity, length, duration):
    model, ends = iw.Model({"u": "0"}, 0, drift=velocity), {"left": "1 + sin(t)", "right": "open"}
    run = iw.simulate(model, {"u": 1}, length=length, duration=duration, boundary=ends)
    assert run["u"][-1] == pytest.approx(1 + np.sin(duration - run.x / velocity), abs=0.05)


def test_the_default_grid_carries_a_wave_many_times_round_a_ring():
    settings = RING | {"duration": 100 * np.pi}
    run = iw.simulate(iw.Model({"u": "0"}, 0, drift=1), {"u": "cos(12*x)"}, **settings)
    assert run["u"][-1] == pytest.approx(run["u"][0], abs=0.05)


def test_a_grid_that_would_wipe_a_wave_out_is_warned_of_unless_the_wave_dies_anyway():
    settings = {"length": 50, "duration": 60, "dx": 0.1, "boundary": {"left": "sin(5*t)", "right": "open"}}
    with pytest.warns(iw.ModelWarning, match="too coarse"):
        iw.simulate(iw.Model({"u": "0"}, 0, drift=1), {"u": 0}, **settings)
    run = iw.simulate(iw.Model({"u": "-u"}, 0, drift=1), {"u": 0}, **settings)
    assert run["u"][-1] == pytest.approx(np.exp(-run.x) * np.sin(5 * (60 - run.x)), abs=0.05)


def test_a_slow_drift_does_not_refine_the_grid_of_a_species_that_jumps():
    still, drifting = (
        iw.simulate(
            iw.Model({"u": "u*(1-u)"}, "gaussian(1)", drift=v), {"u": "x < 5"}, length=200, duration=9
        )
        for v in (0, 0.01)
    )
    assert drifting.dx == still.dx
