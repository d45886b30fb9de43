"""Band widths of the full model."""

import math
import pickle

import numpy as np
import pytest
from pytest import approx

import invasionwaves as iw


def origin(model):
    return model.steady_state({"u": 0, "v": 0})


@pytest.mark.parametrize(
    "case, speed, wavelength, growth_rate, coefficient",
    [
        ((1.3, 3, 7.7), 0.081609, 278.4716, 0.000201, 535.757),
        ((1.3, 3, 8.2), 0.316327, 72.99506, 0.009363, 37.1613),
        ((1.3, 1.2, 9), 0.477410, 57.96841, 0.013075, 41.2012),
        ((1.3, 1.2, 11), 0.682789, 52.00700, 0.026685, 23.9820),
        ((1.8, 1.2, 4.5), 0.496904, 58.60107, 0.003514, 197.320),
        ((1.8, 1.26, 4.5), 0.496904, 59.30883, 0.003335, 208.139),
        ((1.8, 1.2, 4.5, 1, 2), 0.608971, 68.89996, 0.002972, 284.656),
        ((2, 1, 3.5, "laplace(1)", "laplace(1)"), 0.384440, 69.61103, 0.002095, 253.058),
        (None, 0.425389, 62.92777, 0.012042, 26.9134),
    ],
)
def test_independently_computed_bands(case, speed, wavelength, growth_rate, coefficient, predator_prey):
    state = predator_prey(*case) if case else iw.models.leslie_may().steady_state({"p": 0.37, "h": 0.37})
    band = iw.wavetrain_band(state)
    found = band.front_speed, band.wave.wavelength, band.coefficient
    assert found == approx((speed, wavelength, coefficient), rel=1e-5)
    assert band.wave.growth_rate == approx(growth_rate, abs=5e-7)
    assert band.regime == "band"
    assert band.residual < 1e-9


@pytest.mark.parametrize("kernel, coefficient", [("laplace(1)", 7.51951), ("gaussian(1)", 3.22309)])
@pytest.mark.parametrize("rotation", [0, 1, -2, 5])
def test_kernels_at_any_uniform_rotation(kernel, coefficient, rotation):
    model = iw.models.lambda_omega(0.5, 1, rotation, -3, dispersal=dict.fromkeys("uv", kernel))
    assert iw.wavetrain_band(origin(model)).coefficient == approx(coefficient, rel=1e-5)


@pytest.mark.parametrize(
    "alpha, beta", [(1.05, 0), (1.08, 0), (20, 0), *np.random.default_rng(1).uniform(-4, 4, (10, 2))]
)
def test_the_ginzburg_landau_equation_as_a_full_model(alpha, beta):
    band, exact = iw.wavetrain_band(origin(iw.models.ginzburg_landau(alpha, beta))), iw.cgle_band(alpha, beta)
    assert band.regime == exact.regime
    assert band.coefficient == approx(exact.coefficient, rel=1e-6)
    assert band.velocity == (exact.velocity and approx(exact.velocity, rel=1e-6))


def test_the_normal_form_is_reached_at_first_order(predator_prey):
    def error(excess):
        state = predator_prey(1.3, 3, 23 / 3 + excess, 1, "laplace(2)")
        point = iw.hopf(state, "k")
        limit = iw.cgle_band(point.alpha, point.beta).coefficient * point.length_scale
        return abs(iw.wavetrain_band(state).coefficient / limit - 1)

    assert math.log10(error(1e-2) / error(1e-3)) == approx(1, abs=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_units_order_and_an_absent_species_change_nothing(seed):
    U, V, rate, length = 10 ** np.random.default_rng(seed).uniform(-6, 6, 4)
    kinetics = {
        "w": "r*w*(v/V - 1)",
        "v": "r*v*(8.2*u/(3*(U + 8.2*u)) - 1/3.9 - w)",
        "u": "r*u*(1 - u/U - 8.2*(v/V)/(1 + 8.2*u/U))",
    }
    model = iw.Model(kinetics, dict.fromkeys("uvw", "r*X^2"), {"U": U, "V": V, "r": rate, "X": length})
    band = iw.wavetrain_band(model.steady_state({"u": 0.4065 * U, "v": 0.31365 * V, "w": 0}))
    found = band.coefficient / length, band.wave.wavelength / length, band.wave.growth_rate / rate
    assert found == approx((37.1613, 72.99506, 0.00936338), rel=1e-5)


def test_growth_in_place_of_a_species_that_does_not_move():
    """w rides on the wave without touching it, and grows at the mean of its own rate, 0.4."""
    kinetics = dict(iw.models.ginzburg_landau(0.5).kinetics)
    kinetics["w"] = "w*(-1 + g*(u^2 + v^2) + u)"
    square = 2 * (math.sqrt(1.25) - 1) / 0.25
    model = iw.Model(kinetics, {"u": 1, "v": 1, "w": 0}, {"alpha": 0.5, "g": 1.4 / square})
    band = iw.wavetrain_band(model.steady_state(dict.fromkeys("uvw", 0)))
    assert (band.wave.growth_rate, band.coefficient, band.velocity) == approx((0.4, 2 / 0.4, 0), abs=1e-6)


def test_regimes(predator_prey):
    stable = iw.wavetrain_band(predator_prey(3, 5, 2.3, "laplace(1)", "laplace(1)"))
    outrun = iw.wavetrain_band(predator_prey(1.3, 3, 8.7))
    assert (stable.regime, stable.coefficient, stable.velocity) == ("stable", math.inf, None)
    assert (outrun.regime, outrun.coefficient, outrun.velocity) == ("outrun", 0, None)
    assert pickle.loads(pickle.dumps(outrun)) == outrun


def test_a_given_wave_behind_a_given_front(predator_prey):
    state = predator_prey(1.3, 3, 8.2)
    band = iw.wavetrain_band(state)
    wave = iw.wavetrain(state, speed=band.wave.speed)
    same, faster = (iw.wavetrain_band(wave, front_speed=band.front_speed * f) for f in (1, 1.0001))
    assert same.coefficient == approx(band.coefficient)
    # The width is least on the critical ray, so to first order the ray stays as it is.
    gain = 1e-4 * band.front_speed / (band.front_speed - band.velocity)
    assert faster.coefficient / band.coefficient - 1 == approx(gain, rel=1e-3)
    for arguments in ({"state": wave}, {"state": state, "front_speed": 1}):
        with pytest.raises(iw.ModelError, match="either"):
            iw.wavetrain_band(**arguments)
