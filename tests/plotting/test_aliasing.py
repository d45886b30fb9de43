"""Exact λ-ω waves, sampled at a known number of frames to a period."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import invasionwaves as iw
from invasionwaves.plotting.runs import space_time

RANDOM = np.random.default_rng(5)


def sampled_wave(frames_per_period, wavenumber=0.4, omega_0=2.0):
    squared = 1 - wavenumber**2
    frequency = omega_0 + squared
    x, t = np.linspace(0, 100, 401), np.arange(80) * 2 * np.pi / frequency / frames_per_period
    wave = np.sqrt(squared) * np.exp(1j * (frequency * t[:, None] - wavenumber * x))
    model = iw.models.lambda_omega(omega_0=omega_0)
    return iw.Run(model, x, t, np.array([wave.real, wave.imag]), 0.25, 0.01, (0, 0), None)


def drawn(run, values="u", **options):
    _, ax = plt.subplots()
    return space_time(ax, run, values, **options).get_array(), bool(ax.texts)


@pytest.mark.parametrize("frames_per_period", [0.5, 1, 1.05, 1.9, *RANDOM.uniform(0.1, 2, 6)])
def test_waves_that_would_lean_the_wrong_way_are_not_drawn(frames_per_period):
    picture, labelled = drawn(sampled_wave(frames_per_period, RANDOM.uniform(0.1, 0.7)))
    assert labelled and np.abs(np.diff(picture, axis=1)).max() < 1e-12


@pytest.mark.parametrize("frames_per_period", [3, *RANDOM.uniform(3, 40, 5)])
def test_resolved_waves_are_drawn_as_they_are(frames_per_period):
    run = sampled_wave(frames_per_period, RANDOM.uniform(0, 0.7))
    picture, labelled = drawn(run)
    assert not labelled and np.array_equal(picture, run["u"])


def test_a_slow_function_of_fast_species_is_drawn():
    run = sampled_wave(1.3)
    assert not drawn(run, lambda d: np.hypot(d["u"], d["v"]) + run.x, vmin=0, vmax=10)[1]
    assert drawn(run, lambda d: d["u"] + d["v"])[1] and drawn(run, run["u"] + run["v"])[1]


def test_a_standing_pattern_needs_no_frames():
    x, t = np.linspace(0, 20 * np.pi, 301), np.linspace(0, 1e4, 30)
    densities = np.broadcast_to(np.cos(x), (1, len(t), len(x)))
    assert not drawn(iw.Run(iw.Model({"u": "u"}, 1), x, t, densities, x[1], 0.01, (0,), None))[1]
