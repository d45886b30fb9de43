import dataclasses

import numpy as np
import pytest
from pytest import approx
from scipy.stats import linregress

import invasionwaves as iw


def invade(alpha, beta, duration=260, length=None):
    model, start = iw.models.ginzburg_landau(alpha, beta), {"u": lambda x: 0.01 * (x < 1), "v": 0}
    length = length or round(2 * np.hypot(1, beta) * duration + 50)
    return iw.simulate(model, start, length=length, duration=duration, dx=0.2)


def test_simulated_bands_follow_the_theory():
    betas = np.linspace(-1, 1, 7)
    bands = [iw.measure_cgle_band(invade(3, beta, 300), since=200) for beta in betas]
    fit = linregress([iw.cgle_band(3, beta).coefficient for beta in betas], [band.width for band in bands])
    assert fit.rvalue > 0.99
    assert fit.slope == approx(np.log(1e-3 / 1e-16), abs=np.log(30))
    for beta, band in zip(betas, bands, strict=True):
        wave = iw.cgle_wave(3, beta)
        assert (band.amplitude, band.wavenumber) == approx((wave.amplitude, wave.wavenumber), rel=0.01)


def test_a_drawn_plateau_is_measured_and_a_longer_one_in_the_wake_is_not():
    run = invade(3, 0, 1, 600)
    frames = []
    for t in run.t:
        z = run.x - 10 * t
        r = np.interp(z, [0, 300, 310, 320, 420, 430], [1, 1, 0.2, 0.6, 0.6, 0])
        frames.append(r * np.exp(-0.8j * z))
    drawn = dataclasses.replace(run, densities=np.array([np.real(frames), np.imag(frames)]))
    band = iw.measure_cgle_band(drawn)
    assert band.width == approx(100 - 10 * run.dx, abs=run.dx)  # the filter and slope reach 5 points each way
    assert (band.amplitude, band.wavenumber) == approx((0.6, -0.8))
    assert band.rear == approx(321 + 10 * band.t, abs=run.dx) and band.t[0] == approx(0.5)


def test_there_is_no_band_when_perturbations_outrun_the_front():
    run = iw.simulate(
        iw.models.ginzburg_landau(20),
        {"u": lambda x: 0.01 * (x < 1), "v": 0},
        length=250,
        duration=100,
        dx=0.1,
    )
    assert iw.measure_cgle_band(run).width < 10


def test_a_stable_wave_gets_a_warning():
    with pytest.warns(iw.ModelWarning, match="still growing"):
        iw.measure_cgle_band(invade(0.8, 0, 100))


def test_bad_input():
    with pytest.raises(iw.ModelError, match="longer domain"):
        iw.measure_cgle_band(invade(3, 0, 100, 50))
    with pytest.raises(iw.ModelError, match="threshold"):
        iw.measure_cgle_band(invade(3, 0, 5), threshold=0)
    with pytest.raises(iw.ModelError, match="two species"):
        iw.measure_cgle_band(
            iw.simulate(iw.Model({"u": "u*(1-u)"}, {"u": 1}), {"u": 1}, length=9, duration=1)
        )
