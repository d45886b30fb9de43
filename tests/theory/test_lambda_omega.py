import math
import pickle

import numpy as np
import pytest
from scipy.optimize import brentq

import invasionwaves as iw


def wave_of(dispersal, growth, ratio):
    return iw.lambda_omega_wave(dispersal, lambda_0=growth, lambda_1=1, omega_1=ratio)


def ratio_at(A, B):
    """|ω₁/λ₁| for the predator-prey model, as Sherratt, Smith & Rademacher (2010) give it."""
    top = 4 * A**2 * B**2 + (A**2 - 1) * (A**2 + 5) * A * B + (A**2 - 1) ** 2
    return top / (6 * A**2.5 * (A**2 - 1) ** 0.5 * B**1.5)


def margin(wave):
    return wave.eckhaus_wavenumber - abs(wave.wavenumber)


@pytest.mark.parametrize(
    ("dispersal", "coefficients", "expected", "stable"),
    [
        ("laplace(0.5)", (1, 2, 1), (1.29904, -0.372028, 0.695182, 0.852803), True),
        ("kernel(exp(-2*abs(s)))", (1, 2, 1), (1.29904, -0.372028, 0.695182, 0.852803), True),
        (iw.Gaussian(1), (0.5, 1, -3), (0.775273, 1.03131, 0.516252, 0.305123), False),
    ],
)
def test_the_waves_of_figure_3_1(dispersal, coefficients, expected, stable):
    wave = iw.lambda_omega_wave(
        dispersal, **dict(zip(["lambda_0", "lambda_1", "omega_1"], coefficients, strict=True))
    )
    found = wave.front_speed, wave.wavenumber, wave.amplitude, wave.eckhaus_wavenumber
    assert found == pytest.approx(expected, rel=5e-6)
    assert wave.stable is stable and wave.residual < 1e-12
    assert pickle.loads(pickle.dumps(wave)) == wave


@pytest.mark.parametrize(
    ("dispersal", "C", "B", "expected"),
    [
        ("laplace(1)", 3.5, 1, (30.1331, 79.5388, 61.8774)),
        ("laplace(1)", 3.5, 3, (30.1331, 70.1040, 73.6563)),
        ("laplace(1)", 3.02, 3, (153.778, 348.559, 363.833)),
        ("gaussian(1)", 3.5, 1, (15.2283, 39.6717, 30.7902)),
    ],
)
def test_the_normal_form_wavelengths_of_figure_5_1(dispersal, C, B, expected):
    model = iw.models.rosenzweig_macarthur(2, B, C, dispersal=dict.fromkeys("uv", dispersal))
    point = iw.hopf(model.steady_states()[-1], "k")
    wave = wave_of(dispersal, point.growth_slope * (C - point.value), -point.alpha)
    lengths = math.tau / wave.largest_wavenumber, math.tau / wave.eckhaus_wavenumber, wave.wavelength
    assert lengths == pytest.approx(expected, rel=5e-6)


@pytest.mark.parametrize(
    ("dispersal", "ends"),
    [(1, (1.85390, 3.40670)), ("laplace(1)", (1.78722, 3.50749)), ("gaussian(1)", (1.81322, 3.46382))],
)
def test_the_stable_ranges_of_figure_6_1(dispersal, ends):
    def excess(A):
        return margin(wave_of(dispersal, 1 / (2 * A), ratio_at(A, 3)))

    assert [brentq(excess, 2.5, far, xtol=1e-6) for far in (1.5, 4)] == pytest.approx(ends, abs=1e-5)


def test_diffusion_has_closed_forms():
    rng = np.random.default_rng(5)
    for D, growth, q in zip(*10 ** rng.uniform(-8, 8, (2, 12)), rng.uniform(-4, 4, 12), strict=True):
        wave, unit = wave_of(D, growth, q), math.sqrt(growth / D)
        assert wave.front_speed / (2 * D * unit) == pytest.approx(1)
        assert wave.wavenumber / unit == pytest.approx((1 - math.hypot(1, q)) / q)
        assert wave.eckhaus_wavenumber / unit == pytest.approx((3 + 2 * q**2) ** -0.5)
        assert wave.stable == (abs(q) < 1.0714005)


@pytest.mark.parametrize("dispersal", ["laplace(2)", "gaussian(1)", "kernel(1, -1, 1)", "lattice(3)"])
def test_theorem_6_1_every_operator_has_the_threshold_of_diffusion_near_the_hopf_point(dispersal):
    assert [wave_of(dispersal, 1e-6, q).stable for q in (1.0713, 1.0715)] == [True, False]


@pytest.mark.parametrize("dispersal", ["laplace(1)", "gaussian(1)", "kernel(exp(-max(s, -2*s)))"])
@pytest.mark.parametrize("ratio", [-3, 0.6])
def test_the_full_model_agrees_when_it_is_the_normal_form(dispersal, ratio):
    model = iw.models.lambda_omega(0.5, 1, 4, ratio, dispersal=dict.fromkeys("uv", dispersal))
    full, wave = iw.selected_wavetrain(model.steady_state({"u": 0, "v": 0})), wave_of(dispersal, 0.5, ratio)
    assert (full.wavelength, full.growth_rate) == pytest.approx((wave.wavelength, wave.growth_rate), rel=1e-6)
    assert full.stable == wave.stable


def test_with_drift_the_eckhaus_limit_is_where_sidebands_begin_to_grow():
    dispersal = "kernel(exp(-s), 0, inf)"
    edge = brentq(lambda q: margin(wave_of(dispersal, 0.5, q)), 0.3, 2, xtol=1e-4)
    assert (
        wave_of(dispersal, 0.5, 0.99 * edge).growth_rate
        == 0
        < wave_of(dispersal, 0.5, 1.01 * edge).growth_rate
    )


def test_limiting_waves():
    uniform = wave_of("laplace(1)", 3, 0)
    assert (uniform.wavelength, uniform.largest_wavenumber, uniform.stable) == (math.inf, math.inf, True)
    assert uniform.amplitude == pytest.approx(3**0.5)
    # A very short wave feels no immigration, so a uniform perturbation gains on it.
    assert wave_of("laplace(1)", 3, 1000).growth_rate > 0.4


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [((1, 0, 1), "lambda_0 must be positive"), ((0, 1, 1), "without dispersal"), ((1, 1, "q"), "omega_1")],
)
def test_bad_input(arguments, advice):
    with pytest.raises(iw.ModelError, match=advice):
        wave_of(*arguments)


def test_a_lattice_cannot_hold_a_wave_shorter_than_two_patches():
    with pytest.raises(iw.ConvergenceError, match="No wave"):
        wave_of("lattice(0.01)", 1, 3)
