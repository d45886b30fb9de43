"""Measured speeds and widths, against exact and published values."""

import numpy as np
import pytest

import invasionwaves as iw

PREDATORS = {"u": 1, "v": lambda x: 0.1 * (x < 5)}


def scalar(rate, dispersal=1, *, start=10, **settings):
    return iw.simulate(iw.Model({"u": rate}, {"u": dispersal}), {"u": lambda x: x < start}, **settings)


def test_a_pulled_front_is_corrected_for_its_lag():
    front = iw.measure_front(scalar("u*(1-u)", length=160, duration=60, dx=0.05), "u")
    assert np.diff(front.positions)[-1] / np.diff(front.t)[-1] < 1.98
    assert abs(front.speed - 2) < front.error < 0.01
    assert front.level == pytest.approx(0.5)


@pytest.mark.parametrize("a", [-0.3, 0.1, 0.5, 0.7])
def test_pushed_stalled_and_retreating_fronts(a):
    front = iw.measure_front(scalar(f"u*(1-u)*(u-({a}))", start=50, length=200, duration=100, dx=0.1), "u")
    assert front.speed == pytest.approx((1 - 2 * a) / np.sqrt(2), abs=1e-3)
    assert abs(front.speed - (1 - 2 * a) / np.sqrt(2)) < front.error < 3e-3


def test_the_error_covers_the_exact_speed_on_default_grids():
    random, shares = np.random.default_rng(7), []
    for trial in range(40):
        rate, diffusivity = 10 ** random.uniform(-1, 1, 2)
        a = random.uniform(-3, -0.5) if trial % 2 else random.uniform(-0.5, 0.4)
        exact = np.sqrt(rate * diffusivity) * (2 * np.sqrt(-a) if a < -0.5 else (1 - 2 * a) / np.sqrt(2))
        model = iw.Model({"u": "r*u*(1-u)*(u-a)"}, {"u": diffusivity}, {"r": rate, "a": a})
        length = np.sqrt(diffusivity / rate) * random.choice([40, 100, 300])
        initial = {"u": lambda x, length=length: x < length / 12}
        front = iw.measure_front(
            iw.simulate(model, initial, length=length, duration=0.7 * length / exact), "u"
        )
        assert abs(front.speed - exact) <= front.error
        shares.append(front.error / exact)
    assert np.median(shares) < 0.02


@pytest.mark.parametrize("rate", ["u*(1-u)*(u-0.1)", "u*(1-u)*(u-0.9)"])
def test_frames_after_the_front_has_left_are_ignored(rate):
    front = iw.measure_front(scalar(rate, start=50, length=100, duration=300, dx=0.1), "u")
    assert abs(front.speed) == pytest.approx(0.8 / np.sqrt(2), rel=2e-3)
    assert front.t[-1] < 100 and np.isfinite(front.positions).all()


def test_a_front_that_enters_from_the_right():
    model = iw.Model({"u": "u*(1-u)"}, {"u": 1})
    run = iw.simulate(model, {"u": lambda x: x > 298}, length=300, duration=200)
    assert iw.measure_front(run, "u").speed == pytest.approx(-2, rel=5e-3)


def test_lattice_fronts_run_step_and_are_pinned():
    eta = np.linspace(0.5, 4, 10001)
    pulled = iw.measure_front(scalar("u*(1-u)", "lattice(0.1)", length=300, duration=300), "u")
    assert pulled.speed == pytest.approx(((1 + 0.2 * (np.cosh(eta) - 1)) / eta).min(), rel=2e-3)
    run = scalar("u*(1-u)*(u-0.3)", "lattice(0.045)", length=100, duration=3000, frames=3001)
    arrivals = np.diff([run.t[np.argmax(run["u"][:, patch] > 0.5)] for patch in (15, 25)])
    assert iw.measure_front(run, "u").speed == pytest.approx(10 / arrivals[0], rel=0.01)
    pinned = iw.measure_front(scalar("u*(1-u)*(u-0.3)", "lattice(0.01)", length=30, duration=500), "u")
    assert abs(pinned.speed) < 1e-10


def owen_lewis(a, epsilon=0.01, **settings):
    state = iw.models.owen_lewis(a=a, epsilon=epsilon).steady_states()[-1]
    middle = settings["length"] / 2
    initial = {name: lambda x, name=name: state[name] * (x < middle) for name in "uv"}
    return iw.measure_front(iw.simulate(state.model, initial, **settings), "u").speed


@pytest.mark.parametrize(("a", "speed"), [(0.3, 0.0490458), (0.45, -0.0170098)])
def test_the_default_grid_resolves_a_thin_prey_layer_and_a_coarse_one_warns(a, speed):
    assert owen_lewis(a, length=30, duration=100) == pytest.approx(speed, rel=0.005)
    with pytest.warns(iw.ModelWarning, match="dx = 0.1 is too coarse"):
        owen_lewis(a, length=30, duration=100, dx=0.1)


def test_very_stiff_diffusion():
    model = iw.Model({"u": "u*(1-u)*(u-0.2)", "v": "u - v"}, {"u": 1e-5, "v": 1})
    run = iw.simulate(model, {"u": lambda x: x < 1, "v": 0}, length=3, duration=300)
    assert iw.measure_front(run, "u").speed == pytest.approx(0.6 * np.sqrt(0.5e-5), rel=2e-3)
    assert run.dt > 1e4 * run.dx**2


def test_a_missing_front_is_an_error():
    run = scalar("u*(1-u)", length=100, duration=20)
    with pytest.raises(iw.ModelError, match="never crosses 2"):
        iw.measure_front(run, "u", level=2)
    with pytest.raises(iw.ModelError, match="more frames"):
        iw.measure_front(scalar("u*(1-u)", length=100, duration=20, frames=4), "u")
    with pytest.raises(iw.ModelError, match="no front"):
        iw.measure_front(scalar("u*(1-u)", start=200, length=100, duration=20), "u")


def invade(k, length, duration):
    model = iw.models.rosenzweig_macarthur(k=k)
    _, ahead, behind = model.steady_states()
    return iw.simulate(model, PREDATORS, length=length, duration=duration, dx=0.5), behind, ahead


def test_the_stabilised_region_of_the_2014_papers_first_figure():
    run, behind, ahead = invade(8.2, 4000, 5660)
    region = iw.measure_stabilised_region(run, behind, ahead)
    assert region.width == pytest.approx(640, rel=0.04)
    assert 0 < region.error < 30
    assert iw.measure_front(run, "v").speed == pytest.approx(0.570552, rel=3e-4)
    assert iw.measure_front(run, "u").speed == pytest.approx(0.570552, rel=3e-4)
    # The edges are where the paper puts them.
    distance = np.hypot(run["u"][-1] - behind["u"], run["v"][-1] - behind["v"])
    edges = np.interp([region.rear[-1], region.front[-1]], run.x, distance)
    assert edges == pytest.approx([0.005, np.hypot(1 - behind["u"], behind["v"]) / 2])
    # A threshold e² times lower is reached 2W sooner.
    lower = iw.measure_stabilised_region(run, behind, ahead, threshold=0.005 / np.e**2)
    assert region.width - lower.width == pytest.approx(2 * 19.76919, rel=0.2)
    with pytest.warns(iw.ModelWarning, match="Raise threshold"):
        assert iw.measure_stabilised_region(run, behind, ahead, threshold=1e-14).width == 0
    with pytest.raises(iw.ModelError, match="order"):
        iw.measure_stabilised_region(run, ahead, behind)
    with pytest.raises(iw.ModelError, match="same parameters"):
        iw.measure_stabilised_region(run, behind.with_parameters(k=8), ahead)


def test_no_region_and_an_unfinished_one():
    assert iw.measure_stabilised_region(*invade(9.5, 2000, 3000)).width == 0
    for k in (7, 8):
        with pytest.warns(iw.ModelWarning, match="still growing"):
            assert not iw.measure_stabilised_region(*invade(k, 1000, 1500)).settled
