from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import invasionwaves as iw
from invasionwaves.chapter import cgle, oscillations


@pytest.fixture(scope="module")
def run():
    return cgle.invade(1, 0, 80)


def holding(run, u, v):
    """The run with these densities in every frame."""
    return replace(run, densities=np.broadcast_to(np.stack([u, v])[:, None], run.densities.shape))


def test_the_front_of_the_cycles_has_the_linear_speed(run):
    origin = run.model.steady_state({"u": 0, "v": 0})
    assert oscillations.front_speed(run, origin) == pytest.approx(2, rel=0.01)


def test_the_polar_form_of_a_fading_wave(run):
    size = np.exp(-run.x / 10)
    radius, gradient = oscillations.polar(holding(run, size * np.cos(run.x), -size * np.sin(run.x)), 0)
    assert radius == pytest.approx(size)
    assert gradient[size > 1e-5] == pytest.approx(-1)
    assert np.isnan(gradient[size < 1e-5]).all()


@pytest.mark.parametrize("degrees", [0, 70, -130])
def test_the_lag_between_two_sine_waves(run, degrees):
    waves = holding(run, 2 + np.cos(run.x), 1 + 0.3 * np.cos(run.x + np.radians(degrees)))
    assert oscillations.phase_lag(waves, iw.measure_wave(waves, "u")) == pytest.approx(abs(degrees), abs=2)


def test_a_wave_slides_on_to_its_shifted_copy(run):
    wave = SimpleNamespace(wavelength=20 * np.pi, profile=lambda x: {"u": np.cos(x / 10)})
    shifted = holding(run, np.cos((run.x - 17) / 10), 0 * run.x)
    assert oscillations.slide(wave, shifted, "u", end=150) % wave.wavelength == pytest.approx(17, abs=0.3)
