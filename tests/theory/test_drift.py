"""Drift in the linear theory, with and without diffusion."""

import math

import numpy as np
import pytest
import sympy as sp
from pytest import approx
from scipy.optimize import brentq, minimize_scalar

import invasionwaves as iw
from invasionwaves.theory import saddles
from invasionwaves.theory.linear import Linearisation


def at_zero(kinetics, dispersal=None, **rest):
    return iw.SteadyState(iw.Model(kinetics, dispersal, **rest), (0.0,) * len(kinetics))


def both_speeds(state):
    return iw.spreading(state).speed, iw.spreading(state, direction="left").speed


@pytest.mark.parametrize("v", [0.5, 3, -40])
def test_fishers_equation_in_a_river(v):
    state = at_zero({"u": "0.75*u_xx - v*u_x + 3*u*(1 - u)"}, parameters={"v": v})
    assert both_speeds(state) == approx((3 + v, 3 - v), abs=1e-12)
    assert iw.spreading(state, "left").decay_rate == approx(2)
    growth, nu, frame = sp.symbols("lambda nu V")
    assert iw.dispersion_relation(state).subs({growth: 1, nu: 2, frame: 7}) == approx(19 - 2 * v)
    # Behind a front of speed c, W = (c' + √(c'² - 4rD))/2r, where c' is the speed through the water.
    for direction, carried in (("right", v), ("left", -v)):
        region = iw.stabilised_region(state, 5 + carried, direction)
        assert (region.coefficient, region.velocity) == approx((1.5, 1 + carried))


def test_drift_alone_carries_a_sharp_edge():
    state = at_zero({"u": "u/2 - 3*u_x"})
    assert both_speeds(state) == (3, -3) and iw.spreading(state).decay_rate == math.inf
    region = iw.stabilised_region(state, 5)
    assert (region.coefficient, region.velocity) == (4, 3)
    assert iw.stabilised_region(state, 2).regime == "outrun"


@pytest.mark.parametrize(("r", "speed"), [(0.25, 2.4), (1, 3), (2, 3)])
def test_a_correlated_random_walk(r, speed):
    # Walkers at speed 3 turn at rate 1/2, and their young face either way: c = 6√r/(1 + r) up to r = 1.
    kinetics = {"u": "-3*u_x + (w - u)/2 + r*(u + w)/2", "w": "3*w_x + (u - w)/2 + r*(u + w)/2"}
    assert both_speeds(at_zero(kinetics, parameters={"r": r})) == approx((speed, speed))


@pytest.mark.parametrize("D", [0, 0.5])
def test_a_population_that_drifts_and_settles_obeys_the_minimum_principle(D):
    state = at_zero({"u": "D*u_xx - 2*u_x + b - u", "b": "0.3*b + u - b"}, parameters={"D": D})

    def least_speed(v):
        def speed(decay):
            return np.linalg.eigvalsh([[D * decay**2 + v * decay - 1, 1], [1, -0.7]])[-1] / decay

        return minimize_scalar(speed, bounds=(0.01, 30), method="bounded", options={"xatol": 1e-10}).fun

    assert both_speeds(state) == approx((least_speed(2), least_speed(-2)), rel=1e-9)


def test_two_streams_that_oscillate_spread_as_the_riemann_function_says():
    # Between the characteristics x = 0 and x = t the solution is J₀ times exp(0.5(t - x) - 0.2x).
    state = at_zero({"u": "0.5*u - w", "w": "u - 0.2*w - w_x"})
    assert both_speeds(state) == approx((5 / 7, 0))
    assert iw.stabilised_region(state, 2).coefficient == approx(4)


def test_drifting_seeds_draw_a_front_along_and_a_seed_bank_holds_one_back():
    # u's edge exp(-ηx) grows at 1 + η², and must match the seeds' 3.5η - 0.5, which it does at η = 1/2.
    front = iw.spreading(at_zero({"u": "u_xx + u + s", "s": "-3.5*s_x - s/2"}))
    assert (front.speed, front.decay_rate, front.wavenumber) == approx((2.5, 0.5, 0))
    # Alone, u would be swept back at speed 1.5. This is the same model, seen from the seeds.
    assert iw.spreading(at_zero({"u": "u_xx + 3.5*u_x + u + s", "s": "-s/2"})).speed == approx(-1)


def test_a_lopsided_kernel_spreads_left_as_its_mirror_image_spreads_right():
    state = at_zero({"u": "u/2"}, "kernel(exp(-s), 0, inf)")
    assert both_speeds(state) == approx((1.5 + 2**0.5, 2**0.5 - 1.5))
    assert iw.spreading(at_zero({"u": "2*u"}, "kernel(1, 1, 2)", drift=0.3), "left").speed == -0.3


def test_klausmeiers_bands_start_at_the_reference_rainfall():
    kinetics = {"u": "w*u^2 - 0.45*u + u_xx", "w": "A - w - w*u^2 + 182.5*w_x"}
    vegetated = iw.Model(kinetics, parameters={"A": 3}).steady_state({"u": 6.5, "w": 0.07})

    def growth(rainfall):
        return saddles.fastest(Linearisation.about(vegetated.with_parameters(A=rainfall))).value.real

    assert brentq(growth, 3, 3.5) == approx(3.266884, abs=1e-6)
    assert iw.stabilised_region(vegetated.with_parameters(A=3.267), 1).regime == "stable"
    # At the Hopf speed the travelling-wave equations have a purely imaginary eigenvalue.
    speed, ((a, b), (c, d)) = iw.hopf_speed(vegetated), vegetated.jacobian
    first_order = [[0, 1, 0], [-a, -speed, -b], [-c / (speed + 182.5), 0, -d / (speed + 182.5)]]
    assert np.abs(np.linalg.eigvals(first_order).real).min() < 1e-10


def test_a_direction_is_right_or_left():
    with pytest.raises(iw.ModelError, match='"right" or "left"'):
        iw.spreading(at_zero({"u": "u"}, 1), direction="upstream")


def test_an_unstable_band_narrower_than_the_grid_is_found():
    kinetics = {"u": "w*u^2 - 0.45*u + u_xx", "w": "3.26688 - w - w*u^2 + 182.5*w_x"}
    vegetated = iw.Model(kinetics).steady_state({"u": 7, "w": 0.06})
    (low, _), (high, _) = Linearisation.about(vegetated).neutral_modes()
    assert low < 2 * np.pi / 14.6335 < high < 1.01 * low
