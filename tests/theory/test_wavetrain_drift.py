"""Wavetrains with drift: Klausmeier's vegetation bands, and a current that carries every species alike."""

import math

import numpy as np
import pytest
from pytest import approx

import invasionwaves as iw


def vegetated(rain=2.0, flow=-182.5):
    kinetics = {"u": "w*u^2 - B*u", "w": "A - w - w*u^2"}
    model = iw.Model(kinetics, {"u": 1, "w": 0}, {"A": rain, "B": 0.45}, drift={"w": flow})
    return max(model.steady_states(), key=lambda state: state["u"])


def carried(state, drift):
    return iw.Model(**state.model.as_dict() | {"drift": drift}).steady_state(state)


@pytest.mark.parametrize("uphill", [1, -1])
def test_klausmeiers_bands_climb_the_slope(uphill):
    wave = iw.wavetrain(vegetated(flow=-182.5 * uphill), wavelength=20)
    assert wave.speed == approx(0.896674 * uphill, rel=1e-6)
    assert wave["u"].max() == approx(12.78, abs=0.005)
    assert wave.stable


def test_klausmeiers_bands_start_at_the_known_rainfall():
    for rain in (3.2668, 3.26687):  # the family is a narrow arch between two births
        family = iw.wavetrain_family(vegetated(rain))
        assert family.complete and np.ptp(family.wavelengths) < 0.02 * family.shortest
        assert iw.wavetrain(vegetated(rain), wavelength=14.6335).error < 1e-6
    with pytest.raises(iw.ModelError, match="No wavetrains"):
        iw.wavetrain_family(vegetated(3.2670))


def test_the_spectrum_with_drift_matches_a_dense_matrix_on_a_ring():
    wave, count, points = iw.wavetrain(vegetated(), wavelength=13), 8, 8 * 25 + 1
    x = np.linspace(0, count * 13, points, endpoint=False)
    u, w = wave.profile(x).values()
    nu = 1j * math.tau * np.fft.fftfreq(points, x[1])
    slope = np.fft.ifft(nu[:, None] * np.fft.fft(np.eye(points), axis=0), axis=0).real
    matrix = np.block(
        [
            [slope @ slope + wave.speed * slope + np.diag(2 * u * w - 0.45), np.diag(u**2)],
            [np.diag(-2 * u * w), (wave.speed + 182.5) * slope - np.diag(1 + u**2)],
        ]
    )
    on_ring = np.linalg.eigvals(matrix).real.max()
    assert wave.instability == "eckhaus"
    assert 0.97 * wave.growth_rate < on_ring <= wave.growth_rate * (1 + 1e-5)


@pytest.mark.parametrize("seed, dispersal", [(0, 1), (1, 2), (2, "laplace(1)")])
def test_a_common_drift_only_shifts_speeds(seed, dispersal, predator_prey):
    random = np.random.default_rng(seed)
    still = predator_prey(1.3, 1.2, random.uniform(8.5, 10), 1, dispersal)
    drift = (-1) ** seed * 10 ** random.uniform(-0.5, 1.5)
    moving = carried(still, drift)

    before, after = (iw.wavetrain(state, wavelength=60) for state in (still, moving))
    assert (after.speed, after.group_velocity) == approx(
        (before.speed + drift, before.group_velocity + drift)
    )
    assert (after.growth_rate, after.period) == approx((before.growth_rate, 60 / abs(after.speed)))
    assert after.profile(before.x + 3 * drift, t=3)["u"] == approx(before.profile(before.x, t=3)["u"])
    assert after.spectrum.values == approx(before.spectrum.values - 1j * drift * before.spectrum.wavenumbers)
    assert iw.wavetrain(moving, speed=after.speed).wavelength == approx(60)
    assert iw.wavetrain_family(moving).speeds == approx(iw.wavetrain_family(still).speeds + drift)

    before, after = iw.wavetrain_band(still), iw.wavetrain_band(moving)
    assert (after.coefficient, after.wave.wavelength) == approx((before.coefficient, before.wave.wavelength))
    assert (after.front_speed, after.velocity) == approx(
        (before.front_speed + drift, before.velocity + drift)
    )
    assert iw.wavetrain_band(after.wave, front_speed=after.front_speed).coefficient == approx(
        after.coefficient
    )


def test_only_the_difference_between_two_drifts_changes_a_band(predator_prey):
    """Opposite drifts have no common part, so here the solvers cannot simply remove it."""
    still = predator_prey(1.3, 1.2, 9)
    opposed = iw.wavetrain_band(carried(still, {"u": -0.03, "v": 0.03}))
    shifted = iw.wavetrain_band(carried(still, {"u": 1.0, "v": 1.06}))
    assert (shifted.coefficient, shifted.wave.speed) == approx(
        (opposed.coefficient, opposed.wave.speed + 1.03)
    )
    assert opposed.coefficient != approx(iw.wavetrain_band(still).coefficient, rel=1e-3)
