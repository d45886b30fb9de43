import math
import pickle

import numpy as np
import pytest
import sympy as sp
from pytest import approx
from scipy.optimize import brentq, minimize_scalar

import invasionwaves as iw

RANDOM = np.random.default_rng(1).uniform(-3.5, 3.5, (12, 2)).round(2).tolist()


@pytest.mark.parametrize(
    ("alpha", "width", "velocity"),
    [
        (1.2, 245.5268, -0.829804),
        (1.4, 47.20078, -0.689140),
        (2, 10.09276, -0.357182),
        (3, 4.384323, 0.024380),
        (5, 2.399220, 0.498259),
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_widths_without_linear_dispersion(alpha, width, velocity, sign):
    band = iw.cgle_band(sign * alpha, 0)
    assert (band.coefficient, band.velocity) == (approx(width, rel=5e-7), approx(velocity, abs=5e-7))
    assert band.regime == "band" and band.residual < 1e-12


@pytest.mark.parametrize(
    ("beta", "width"), [(-1, 5.098168), (-0.5, 5.257615), (0.5, 3.750342), (1, 3.738968)]
)
def test_widths_with_linear_dispersion(beta, width):
    assert iw.cgle_band(3, beta).coefficient == approx(width, abs=5e-7)
    assert iw.cgle_band(-3, -beta).coefficient == approx(width, abs=5e-7)


@pytest.mark.parametrize(
    ("delta", "width"), [(0.25, 17.27627), (0.8, 32.72303), (1, 38.99368), (2, 68.65040), (4, 105.2764)]
)
def test_leslie_may_widths(delta, width):
    point = iw.hopf(
        iw.models.leslie_may(0.72, 0.06, 0.1).with_parameters(delta=delta).steady_states()[-1], "c"
    )
    assert iw.cgle_band(point.alpha, point.beta).coefficient == approx(width, rel=5e-7)


@pytest.mark.parametrize(("b", "width"), [(1.2, 152.4217), (1.26, 184.3203)])
def test_vole_widths(b, width):
    point = iw.hopf(iw.models.rosenzweig_macarthur(1.8, b, 4.5).steady_states()[-1], "k")
    assert iw.cgle_band(point.alpha).coefficient == approx(width, abs=5e-5)


def behind_a_wall(alpha):
    amplitude = (0.5 * (1 + math.sqrt(1 + 8 * alpha**2 / 9))) ** -0.5
    return iw.cgle_wave(alpha, wavenumber=math.sqrt(1 - amplitude**2))


@pytest.mark.parametrize(
    ("wave", "unstable", "absolutely"),
    [(iw.cgle_wave, 1.0714005, 1.5126583), (behind_a_wall, 1.110468, 1.576465)],
)
def test_thresholds(wave, unstable, absolutely):
    assert brentq(lambda alpha: wave(alpha).phase_diffusion, 1, 2) == approx(unstable, abs=5e-7)
    assert brentq(lambda alpha: wave(alpha).branch_point(0).value.real, 1.3, 2) == approx(
        absolutely, abs=5e-7
    )
    assert wave(unstable - 1e-5).stable and not wave(unstable + 1e-5).stable
    assert wave(absolutely - 1e-5).absolutely_stable and not wave(absolutely + 1e-5).absolutely_stable


@pytest.mark.parametrize("beta", [0, 0.3, -0.2])
def test_the_width_diverges_as_an_inverse_square(beta):
    onset = brentq(lambda alpha: iw.cgle_wave(alpha, beta).phase_diffusion, 0.3, 2, xtol=1e-14)
    assert iw.cgle_band(onset - 1e-6, beta).coefficient == math.inf
    scaled = [iw.cgle_band(onset + gap, beta).coefficient * gap**2 for gap in (1e-4, 1e-5, 1e-6)]
    assert scaled == approx([scaled[0]] * 3, rel=2e-3)


@pytest.mark.parametrize("alpha", [1.5, -2, 3])
def test_nothing_is_singular_where_alpha_equals_beta(alpha):
    assert iw.cgle_wave(alpha, alpha).amplitude == approx(1 / math.hypot(1, alpha))
    sides = [iw.cgle_band(alpha, alpha + gap).coefficient for gap in (-1e-5, 1e-5)]
    assert iw.cgle_band(alpha, alpha).coefficient == approx(np.mean(sides), rel=1e-8)


@pytest.mark.parametrize(("alpha", "beta"), RANDOM)
def test_the_wave_against_its_published_formulas(alpha, beta):
    wave = iw.cgle_wave(alpha, beta)
    square = 2 * (math.hypot(1, alpha) * math.hypot(1, beta) - 1 - alpha * beta) / (alpha - beta) ** 2
    assert wave.amplitude**2 == approx(square)
    assert wave.frequency == approx(-alpha * square - beta * (1 - square))
    assert wave.group_velocity == approx(2 * (beta - alpha) * wave.wavenumber)
    assert wave.phase_diffusion == approx(1 + alpha * beta - 2 * (1 + alpha**2) * (1 - square) / square)
    edge = iw.spreading(iw.models.ginzburg_landau(alpha, beta).steady_state(near={"u": 0, "v": 0}))
    assert wave.front_speed == approx(edge.speed)
    assert abs(wave.frequency + edge.speed * wave.wavenumber) == approx(edge.frequency)


@pytest.mark.parametrize(("alpha", "beta"), [(2, 0), (3, 1), (3, -1), (-2, 2), (2, 2), (0.07, 3)])
def test_branch_points_give_the_same_band_by_the_ray_argument(alpha, beta):
    wave, band = iw.cgle_wave(alpha, beta), iw.cgle_band(alpha, beta)
    slowest, fastest = wave.unstable_frames
    assert [wave.branch_point(frame).value.real for frame in (slowest, fastest)] == approx([0, 0], abs=1e-9)
    best = minimize_scalar(
        lambda frame: -wave.branch_point(frame).value.real / (wave.front_speed - frame),
        bounds=(slowest, fastest),
        options={"xatol": 1e-8},
    )
    assert (-1 / best.fun, best.x) == approx((band.coefficient, band.velocity), abs=1e-6)
    assert wave.branch_point(band.velocity).nu.real == approx(-1 / band.coefficient)


@pytest.mark.parametrize(("beta", "count"), [(0, 4), (0.5, 6)])
def test_the_spectrum_and_the_quartic_agree_on_the_branch_point(beta, count):
    wave = iw.cgle_wave(3, beta)
    point, spectrum = wave.branch_point(-0.4), wave.absolute_spectrum(-0.4)
    assert (spectrum.rightmost, len(spectrum.branch_points)) == (approx(point.value), count)
    values = {
        "lambda": point.value,
        "nu": point.nu,
        "V": -0.4,
        "alpha": 3,
        "beta": beta,
        "Q": wave.wavenumber,
    }
    values = {sp.Symbol(name): value for name, value in values.items()}
    for quartic in (wave.dispersion_relation(), wave.dispersion_relation(symbolic=True)):
        assert sp.degree(quartic, sp.Symbol("nu")) == 4
        found = [complex(quartic.diff(sp.Symbol("nu"), order).subs(values)) for order in (0, 1)]
        assert found == approx([0, 0], abs=1e-10)


def test_a_pinched_root_serves_where_the_absolute_spectrum_has_no_branch_point():
    wave = iw.cgle_wave(0.07, 3)
    point, spectrum = wave.branch_point(3.02), wave.absolute_spectrum(3.02)
    assert not point.absolute and not any(each.absolute for each in spectrum.branch_points)
    assert point.value.real < spectrum.rightmost.real


@pytest.mark.parametrize(("alpha", "beta"), [(0, 0), (0.5, -0.5), (1, -1), (1.07, 0)])
def test_a_stable_wave_has_no_limit(alpha, beta):
    wave, band = iw.cgle_wave(alpha, beta), iw.cgle_band(alpha, beta)
    assert (band.coefficient, band.velocity, band.regime) == (math.inf, None, "stable")
    assert wave.stable and wave.absolutely_stable and wave.unstable_frames is None
    assert wave.branch_point(wave.group_velocity).value == approx(0, abs=1e-7)
    assert pickle.loads(pickle.dumps(wave)) == wave


def test_perturbations_can_outrun_the_front():
    assert iw.cgle_wave(20).unstable_frames[1] > 2
    assert (iw.cgle_band(20).coefficient, iw.cgle_band(20).regime) == (0, "outrun")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: iw.cgle_band(math.nan, 0), "alpha must be finite"),
        (lambda: iw.cgle_band(2, 1j), "beta must be one real number"),
        (lambda: iw.cgle_band(1e200, 0), "between"),
        (lambda: iw.cgle_wave(2, wavenumber=1), "between -1 and 1"),
        (lambda: iw.cgle_wave(2).branch_point("left"), "frame must be a number"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(iw.ModelError, match=message):
        call()
