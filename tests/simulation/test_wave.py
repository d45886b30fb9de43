import dataclasses
import math

import numpy as np
import pytest

import invasionwaves as iw

X = np.linspace(0, 400, 1601)


@pytest.fixture(scope="module")
def frame():
    """A run whose last frame holds given profiles."""
    run = iw.simulate(iw.models.lambda_omega(), {"u": 0 * X, "v": 0}, length=400, duration=1, frames=2)
    return lambda u, v: dataclasses.replace(run, densities=np.array([[0 * X, u], [0 * X, v]]))


@pytest.mark.parametrize("wavenumber", [0.31, -0.31, 2.0])
@pytest.mark.parametrize("unit", [1, 1e-12])
def test_a_plane_wave(frame, wavenumber, unit):
    run = frame(unit * (5 + 2 * np.cos(wavenumber * X)), unit * np.sin(wavenumber * X))
    for species, amplitude in (("u", 2), ("v", 1)):
        wave = iw.measure_wave(run, species)
        assert (wave.phase_gradient, wave.amplitude / unit) == pytest.approx(
            (wavenumber, amplitude), rel=3e-4
        )
        assert abs(wave.wavelength - math.tau / abs(wavenumber)) <= wave.error + 1e-9 < 1e-3


def test_the_wave_behind_the_front_is_found_before_a_longer_stretch_further_back(frame):
    phase = np.cumsum(np.where(X < 250, 0.9, 0.5)) * X[1]
    run = frame(np.exp(3 * np.cos(phase)) / (1 + np.exp(X - 350)), 0 * X)
    wave = iw.measure_wave(run, "u")
    assert wave.wavelength == pytest.approx(math.tau / 0.5, rel=1e-4) and 245 < wave.start < wave.end < 350
    assert iw.measure_wave(run, "u", between=(0, 200)).wavelength == pytest.approx(math.tau / 0.9, rel=1e-4)


def test_no_wave_is_an_error(frame):
    irregular = frame(np.sin(X) + np.sin(0.618 * X) + np.sin(0.27 * X), 0 * X)
    for options, advice in [
        ({}, "no 3 neighbouring cycles"),
        ({"time": 0}, "uniform"),
        ({"time": 5}, "within the run"),
        ({"between": (200, 100)}, "lesser position first"),
        ({"between": 3}, "two numbers"),
        ({"between": (1, (2, 3))}, "Each end"),
    ]:
        with pytest.raises(iw.ModelError, match=advice):
            iw.measure_wave(irregular, "u", **options)
    for profile in (X, -X, np.sin(X / 30)):
        with pytest.raises(iw.ModelError, match="Run for longer"):
            iw.measure_wave(frame(profile, X), "u")


def invade(state, duration, dx):
    initial = {"u": lambda x: state["u"] + 0.03 * (x < 5), "v": state["v"]}
    length = 1.1 * iw.spreading(state).speed * duration + 50
    return iw.simulate(state.model, initial, length=length, duration=duration, dx=dx, frames=41)


@pytest.mark.parametrize("dispersal", ["laplace(0.5)", "kernel(exp(-max(2*s, -3*s)))"])
def test_a_lambda_omega_invasion_leaves_the_predicted_wave(dispersal):
    model = iw.models.lambda_omega(1, 2, 2, 1, dispersal=dict.fromkeys("uv", dispersal))
    wave = iw.measure_wave(invade(model.steady_state({"u": 0, "v": 0}), 200, 0.1), "u")
    theory = iw.lambda_omega_wave(dispersal, lambda_0=1, lambda_1=2, omega_1=1)
    assert wave.phase_gradient == pytest.approx(theory.wavenumber, rel=0.01)
    assert wave.amplitude == pytest.approx(theory.amplitude, rel=0.002)


@pytest.mark.parametrize(
    "pair",
    [("laplace(1)",) * 2, ("gaussian(2)",) * 2, (0.5, "laplace(1)"), ("gaussian(1.5)", "kernel(1, -2, 2)")],
)
def test_simulated_wavelengths_are_those_selected_in_the_full_model(pair, predator_prey):
    state = predator_prey(2, 3, 3.5, *pair)
    wave = iw.measure_wave(invade(state, 4000, 0.7), "v")
    assert wave.wavelength == pytest.approx(iw.selected_wavetrain(state).wavelength, rel=0.01)


@pytest.mark.parametrize("dispersal", ["laplace(1)", "gaussian(2)"])
def test_nothing_grows_ahead_of_the_front_in_a_long_run(dispersal, predator_prey):
    # By the end, round-off ahead of the front would have grown by a factor exp(570).
    state = predator_prey(2, 3, 3.5, dispersal, dispersal)
    run = invade(state, 15000, 1)
    ahead = run.x > iw.spreading(state).speed * run.t[:, None] + 200
    assert ahead[-1].sum() > 300 and np.abs(run["u"] - state["u"])[ahead].max() < 1e-14
    assert iw.measure_wave(run, "u").wavelength == pytest.approx(
        iw.selected_wavetrain(state).wavelength, rel=0.002
    )


@pytest.mark.parametrize("shape", ["1, -1, 1", "exp(-s), 0, inf", "exp(-s - exp(-s))", "1, -2, 1"])
def test_a_front_moves_at_the_speed_of_a_typed_kernel(shape):
    state = iw.Model({"u": "u*(1-u)"}, {"u": f"kernel({shape})"}).steady_state({"u": 0})
    speed = iw.spreading(state).speed
    run = iw.simulate(state.model, {"u": lambda x: x < 5}, length=130 * speed, duration=100, dx=0.1)
    assert iw.measure_front(run, "u").speed == pytest.approx(speed, rel=0.01)
