"""Measuring bands: on made-up runs whose edges are known, and on simulations against theory."""

import dataclasses

import numpy as np
import pytest
from pytest import approx

import invasionwaves as iw


def made_up(width, shape=np.sin, speed=1.0, wake="height", unit=1.0):
    """Waves of length 20 whose height or spacing goes wrong at `width` behind the front."""
    model = iw.Model({"u": "0"}, {"u": 1})
    blank = iw.simulate(model, {"u": 0}, length=2000, duration=1, dx=0.25, frames=2)
    x, t = blank.x, np.linspace(0, 1900, 120)
    behind = speed * t[:, None] - x
    past = behind - np.broadcast_to(width(t) if callable(width) else width, t.shape)[:, None]
    height = (
        (1 + np.tanh(behind / 2)) / 2 * (1 - (wake == "height") * np.exp(np.minimum(past / 30, 3)) * 0.04)
    )
    phase = np.pi / 10 * (x + 3.1 * t[:, None] + (wake == "spacing") * 0.4 * np.maximum(past, 0))
    return dataclasses.replace(blank, t=t, densities=unit * (3 + height * shape(phase))[None])


SHAPES = [
    np.sin,
    lambda phase: np.tanh(4 * np.sin(phase)),
    lambda phase: 2 * np.exp(3 * np.cos(phase) - 3) - 1,
]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("unit", [1, 1e-7])
def test_known_edges(shape, unit):
    band = iw.measure_band(made_up(600, shape, unit=unit), "u")
    assert band.width == approx(600, abs=4)
    assert band.wavelength == approx(20, rel=1e-3)
    assert band.front == approx(band.t, abs=8)


def test_a_lower_threshold_shortens_the_band_by_its_logarithm():
    run = made_up(600)
    high, low = (iw.measure_band(run, "u", threshold=each).width for each in (0.1, 0.01))
    assert high - low == approx(30 * np.log(10), rel=0.02)


def test_waves_that_keep_their_height_but_lose_their_spacing():
    assert iw.measure_band(made_up(600, wake="spacing"), "u").width == approx(600, abs=20)


def test_frames_after_the_front_has_left_are_ignored():
    band = iw.measure_band(made_up(600, speed=1.5), "u")
    assert band.t[-1] < 2000 / 1.5
    assert band.width == approx(600, abs=4)


@pytest.mark.parametrize("width", [np.inf, lambda t: 0.2 * t])
def test_a_growing_band_gets_a_warning(width):
    with pytest.warns(iw.ModelWarning, match="still growing"):
        iw.measure_band(made_up(width), "u")


@pytest.mark.parametrize(
    "options, message",
    [({"threshold": 0.9}, "half"), ({"threshold": 0}, "positive"), ({"since": 5000}, "earlier")],
)
def test_bad_options(options, message):
    with pytest.raises(iw.ModelError, match=message):
        iw.measure_band(made_up(600), "u", **options)


def test_no_waves():
    with pytest.raises(iw.ModelError, match="no band"):
        iw.measure_band(made_up(600, shape=np.ones_like, wake=None), "u")


@pytest.mark.parametrize("k, predators", [(9, 1), (11, 1), (11, "laplace(1.5)")])
def test_simulated_bands_are_one_multiple_of_the_prediction(k, predators):
    model = iw.models.rosenzweig_macarthur(1.3, 1.2, k, dispersal={"u": 1, "v": predators})
    state = model.steady_state({"u": 1 / (0.3 * k), "v": 0.3})
    predicted = iw.wavetrain_band(state)
    length, wave = 130 * predicted.coefficient, predicted.wave
    initial = {"u": lambda x: state["u"] + 0.01 * (x < 3), "v": state["v"]}
    duration = length / predicted.front_speed
    run = iw.simulate(model, initial, length=length, duration=duration, dx=0.6, dt=wave.period / 80)
    band = iw.measure_band(run, "u")
    assert band.wavelength == approx(wave.wavelength, rel=0.01)
    # ln F is the logarithm of the threshold over round-off.
    assert band.width / predicted.coefficient == approx(np.log(band.threshold / 1e-16), rel=0.15)


def test_a_resonant_front_leaves_no_regular_waves():
    def invade(k):
        model = iw.models.rosenzweig_macarthur(1.3, 3, k, dispersal={"u": 1, "v": 1})
        state = model.steady_state({"u": 1 / (0.3 * k), "v": 0.3})
        initial = {"u": lambda x: state["u"] + 0.01 * (x < 3), "v": state["v"]}
        return state, iw.simulate(model, initial, length=3500, duration=4800, dx=0.6, dt=0.5, frames=2)

    state, run = invade(9.6)
    band = iw.wavetrain_band(state)
    assert not band.resonant
    assert iw.measure_wave(run, "u").wavelength == approx(band.wave.wavelength, rel=0.01)
    state, run = invade(11)
    with pytest.warns(iw.ModelWarning, match="modulated"):
        assert iw.wavetrain_band(state).resonant
    with pytest.raises(iw.ModelError, match="cycles"):
        iw.measure_wave(run, "u")
