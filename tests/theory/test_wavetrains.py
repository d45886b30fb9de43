"""Existence, selection and stability of wavetrains, against exact, published and time-stepped results."""

import math
import pickle

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import invasionwaves as iw


def rotating(growth, frequency, dispersal=1, **parameters):
    """λ-ω kinetics, with λ and ω given in terms of S = u² + v²."""
    growth, frequency = (f"({text.replace('S', '(u^2+v^2)')})" for text in (growth, frequency))
    kinetics = {"u": f"{growth}*u - {frequency}*v", "v": f"{growth}*v + {frequency}*u"}
    return iw.Model(kinetics, dict.fromkeys("uv", dispersal), parameters).steady_state({"u": 0, "v": 0})


@pytest.fixture(scope="module")
def family_2008():
    kinetics = {"u": "0.15*u*v/(v+0.2) - m*u", "v": "v*(1-v) - u*v/(v+0.2)"}
    return iw.Model(kinetics, {"u": 1, "v": 1}, {"m": 0.05}).steady_state({"u": 0.27, "v": 0.1})


@pytest.mark.parametrize(
    "speed, wavelength, instability", [(0.5, 21.1926, "eckhaus"), (1, 47.3214, None), (5, 419.33, "eckhaus")]
)
def test_the_2008_family_matches_auto(family_2008, speed, wavelength, instability):
    wave = iw.wavetrain(family_2008, speed=speed)
    assert wave.wavelength == approx(wavelength, rel=1.3e-5)
    assert (wave.speed, wave.period) == approx((speed, wave.wavelength / speed))
    assert wave.instability == instability
    assert wave.stable == (wave.growth_rate == 0)
    assert wave.error < 1e-7
    assert wave["v"].min() > 0


def test_a_missing_wave_gives_the_range_that_exists(family_2008):
    with pytest.raises(iw.ModelError, match=f"speeds from {math.sqrt(0.2):.6f} to inf"):
        iw.wavetrain(family_2008, speed=0.3)


@pytest.mark.parametrize(
    "kernel, C, B, shortest, eckhaus, selected",
    [
        ("laplace(1)", 3.5, 1, 32.6484, 102.644, 69.6110),
        ("laplace(1)", 3.5, 3, 32.6484, 95.1986, 86.3842),
        ("laplace(1)", 3.02, 3, 154.290, 351.469, 366.015),
        ("gaussian(1)", 3.5, 1, 16.4737, 51.1526, 34.6598),
    ],
)
def test_sherratt_2016_figure_5_1(kernel, C, B, shortest, eckhaus, selected, predator_prey):
    state = predator_prey(2, B, C, kernel, kernel)
    boundary, wave = iw.stability_boundary(state, "b", [B], longest=2 * eckhaus), iw.selected_wavetrain(state)
    assert iw.wavetrain_family(state).shortest == approx(shortest, rel=1e-5)
    assert boundary.wavelengths == approx([eckhaus], rel=1e-5)
    assert (list(boundary.kinds), list(boundary.stabilising)) == (["eckhaus"], [True])
    assert wave.wavelength == approx(selected, rel=1e-5)
    assert wave.stable == (selected > eckhaus)


def test_the_wave_that_the_normal_form_wrongly_calls_stable(predator_prey):
    wave = iw.selected_wavetrain(predator_prey(2, 3, 3.5, "laplace(1)", "laplace(1)"))
    assert wave.growth_rate == approx(1.29e-4, abs=5e-7)


TRANSFORMS = {
    "1": lambda k: -(k**2),
    "laplace(0.7)": lambda k: 1 / (1 + 0.49 * k**2) - 1,
    "gaussian(2)": lambda k: np.exp(-(k**2)) - 1,
    "lattice(0.8)": lambda k: 1.6 * (np.cos(k) - 1),
    "kernel(exp(-s), 0, inf)": lambda k: 1 / (1 + 1j * k) - 1,
}


@pytest.mark.parametrize("seed, dispersal", list(enumerate(TRANSFORMS)))
def test_waves_and_spectra_are_exact_for_lambda_omega_kinetics(seed, dispersal):
    random, symbol = np.random.default_rng(seed), TRANSFORMS[dispersal]
    growth, twist, k = random.uniform(0.5, 0.8), random.uniform(2, 3), random.uniform(0.4, 0.55)
    wave = iw.wavetrain(rotating(f"{growth} - S", f"6 - {twist}*S", dispersal), wavelength=math.tau / k)
    # u + iv = R exp(i(ωt - kx)), perturbed by its two side bands.
    square = growth + symbol(-k).real
    assert np.hypot(wave["u"], wave["v"]) == approx(math.sqrt(square), rel=1e-9)
    assert math.tau / wave.period == approx(6 - twist * square + symbol(-k).imag, rel=1e-9)

    def exact(ell):
        pull = -(1 + 1j * twist) * square
        a, d = symbol(ell - k) - symbol(-k) + pull, symbol(ell + k) - symbol(k) + pull.conjugate()
        root = np.sqrt((a - d) ** 2 / 4 + abs(pull) ** 2)
        return np.array([(a + d) / 2 + root, (a + d) / 2 - root])

    assert wave.growth_rate == approx(exact(np.linspace(0, 3, 30001)).real.max(), rel=1e-6)
    assert wave.phase_diffusion == approx(-exact(1e-4).real.max() / 1e-8, rel=1e-4)
    spectrum, turn = wave.spectrum, math.tau / wave.period
    copies = np.vstack([exact(spectrum.wavenumbers + m * k) + 1j * m * turn for m in range(-6, 7)])
    growing = spectrum.values.real > -0.1
    assert growing.sum() > 40
    assert np.abs(copies - spectrum.values).min(axis=0)[growing].max() < 1e-5
    assert spectrum.error < 1e-10


def test_a_growth_rate_is_confirmed_by_time_stepping(predator_prey):
    """A ring of seven waves, stepped by finite differences in the wave's frame."""
    wave = iw.selected_wavetrain(predator_prey(1.3, 1.2, 9))
    x, dx = np.linspace(0, 7 * wave.wavelength, 7 * 64, endpoint=False, retstep=True)

    def rates(_, flat):
        u, v = y = flat.reshape(2, -1)
        far, near = ((np.roll(y, -n, 1), np.roll(y, n, 1)) for n in (2, 1))
        slope = (8 * (near[0] - near[1]) - (far[0] - far[1])) / (12 * dx)
        bend = (16 * sum(near) - sum(far) - 30 * y) / (12 * dx**2)
        eaten = 9 * u * v / (1 + 9 * u)
        return (bend + wave.speed * slope + [u * (1 - u) - eaten, (eaten - v / 1.3) / 1.2]).ravel()

    start = np.concatenate([*wave.profile(x).values()])
    assert np.abs(rates(0, start)).max() < 1e-3
    kick = 1e-10 * np.random.default_rng(0).normal(size=start.shape)
    times = np.linspace(600, 1000, 21)
    run = solve_ivp(rates, (0, 1000), start + kick, t_eval=times, max_step=0.25, rtol=1e-3)
    harmonics = np.abs(np.fft.rfft(run.y.reshape(2, len(x), -1), axis=1)) ** 2
    # The wave itself has no harmonics but multiples of seven, and each remainder is one Bloch mode.
    sizes = [harmonics[:, m::7].sum((0, 1)) + harmonics[:, 7 - m :: 7].sum((0, 1)) for m in (1, 2, 3)]
    measured = max(np.polyfit(times, np.log(size) / 2, 1)[0] for size in sizes)
    spectrum, allowed = wave.spectrum, math.tau / wave.wavelength * np.arange(1, 4) / 7
    near = np.abs(spectrum.wavenumbers[:, None] - allowed).min(axis=1) < 0.075 * allowed[0]
    assert measured == approx(spectrum.values.real[near].max(), rel=3e-3)
    assert 0.9 * wave.growth_rate < measured <= wave.growth_rate


def test_group_velocity_is_the_slope_of_the_family(predator_prey):
    state = predator_prey(1.3, 3, 8.2, 1, "gaussian(3)")
    low, wave, high = (iw.wavetrain(state, wavelength=math.tau / k) for k in (0.0499, 0.05, 0.0501))
    assert wave.group_velocity == approx(math.tau * (1 / high.period - 1 / low.period) / 2e-4, rel=1e-5)


@pytest.mark.parametrize("mu", [0.1, -0.1])
def test_both_sides_of_a_fold_at_a_subcritical_hopf_point(mu):
    state, k = rotating("mu + S - S^2", "2 - S/2", mu=mu), 0.35
    small, large = (math.sqrt(0.5 + sign * math.sqrt(0.25 + mu - k**2)) for sign in (-1, 1))
    waves = [iw.wavetrain(state, wavelength=math.tau / k, branch=each) for each in (0, 1, None)]
    amplitudes = [np.hypot(wave["u"], wave["v"]).mean() for wave in waves]
    assert sorted(amplitudes[:2]) + amplitudes[2:] == approx([small, large, large])
    assert not waves[np.argmin(amplitudes)].stable
    assert iw.wavetrain_family(state).shortest == approx(math.tau / math.sqrt(0.25 + mu), rel=1e-6)


def test_a_subcritical_front_may_be_pushed_and_branches_are_counted():
    state = rotating("0.1 + S - S^2", "2 - S/2")
    with pytest.warns(iw.ModelWarning, match="pushed"):
        iw.selected_wavetrain(state)
    with pytest.raises(iw.ModelError, match="below 2"):
        iw.wavetrain(state, wavelength=15, branch=2)


def test_a_family_with_no_birth_starts_from_the_limit_cycle():
    state = rotating("1 - 2*S", "1 + S", "laplace(0.5)")
    assert math.tau / iw.selected_wavetrain(state).wavelength == approx(0.372028, rel=1e-5)
    state = rotating("1.5 - 2*S", "3 + S", "laplace(0.5)")
    assert iw.wavetrain_family(state).shortest == 0
    assert iw.wavetrain(state, wavelength=1e-3)["u"].max() == approx(0.5, rel=1e-3)


def test_waves_on_a_lattice_are_no_shorter_than_two_patches():
    family = iw.wavetrain_family(rotating("1 - S", "2 - S", "lattice(0.1)"))
    assert family.shortest == approx(2)
    assert family.maxima["u"] ** 2 == approx(0.8 + 0.2 * np.cos(math.tau / family.wavelengths), rel=1e-3)


@pytest.mark.parametrize("side", [1, -1])
def test_selection_with_a_skewed_kernel(side):
    state = rotating("0.3 - S", "4 - 2*S", f"kernel(exp(-(s - {0.2 * side})^2))")
    wave, speed = iw.selected_wavetrain(state), iw.spreading(state).speed

    def mismatch(k):
        symbol = np.exp(-(k**2) / 4 + 0.2j * side * k) - 1
        return -2 * (0.3 + symbol.real) + symbol.imag - speed * k

    assert math.copysign(math.tau / wave.wavelength, wave.speed) == approx(brentq(mismatch, -1.1, 0))
    assert wave.group_velocity < speed


def test_the_eckhaus_boundary_of_lambda_omega_kinetics():
    twists = np.array([0.5, 1.5])
    boundary = iw.stability_boundary(rotating("1 - S", "5 - q*S", q=1), "q", twists, longest=30)
    assert boundary.values == approx(twists)
    assert boundary.wavelengths == approx(math.tau * np.sqrt(3 + 2 * twists**2), rel=1e-6)


def test_a_window_of_stability_closed_by_a_hopf_point():
    """The food chain of Hastings and Powell, near its period doubling."""
    kinetics = {
        "x": "x*(1-x) - 5*x*y/(1+b*x)",
        "y": "5*x*y/(1+b*x) - 0.1*y*z/(1+2*y) - 0.4*y",
        "z": "0.1*y*z/(1+2*y) - 0.01*z",
    }
    model = iw.Model(kinetics, {"x": 1, "y": 1, "z": 0}, {"b": 2.4})
    state = model.steady_state({"x": 0.783, "y": 0.125, "z": 12})
    boundary = iw.stability_boundary(state, "b", [2.4], longest=150)
    assert (list(boundary.kinds), list(boundary.stabilising)) == (["eckhaus", "hopf"], [True, False])
    waves = [
        iw.wavetrain(state, wavelength=each) for each in np.outer(boundary.wavelengths, [0.999, 1.001]).flat
    ]
    assert [wave.instability for wave in waves] == ["eckhaus", None, None, "hopf"]


def test_a_wave_moves_mirrors_pickles_and_displays(predator_prey):
    state = predator_prey(1.3, 3, 8.2)
    right, left = (iw.wavetrain(state, speed=speed) for speed in (2, -2))
    assert right.profile(right.x + 2 * 7, t=7)["v"] == approx(right["v"])
    assert left["u"][::-1] == approx(right["u"])
    assert "instability=eckhaus" in repr(left)
    assert pickle.loads(pickle.dumps(left)).growth_rate == approx(right.growth_rate)


@pytest.mark.parametrize(
    "options, message",
    [
        ({}, "either"),
        ({"speed": 2, "wavelength": 50}, "either"),
        ({"wavelength": -1}, "positive"),
        ({"speed": math.nan}, "finite"),
        ({"speed": 2, "branch": 0.5}, "whole"),
        ({"wavelength": 30}, "wavelengths from 39.7259"),
    ],
)
def test_bad_requests(options, message, predator_prey):
    with pytest.raises(iw.ModelError, match=message):
        iw.wavetrain(predator_prey(1.3, 3, 8.2), **options)


def test_states_with_no_waves(predator_prey):
    stable = predator_prey(1.3, 3, 7)
    with pytest.raises(iw.ModelError, match="No wavetrains"):
        iw.wavetrain_family(stable)
    with pytest.raises(iw.ModelError, match="steady state"):
        iw.wavetrain(stable.model, speed=1)
    with pytest.raises(iw.ModelError, match="list of values"):
        iw.stability_boundary(stable, "k", 8)
    # The limit cycle that an invasion of the prey-only state reaches is not round that state.
    with pytest.raises(iw.ModelError, match="No wavetrains"):
        iw.selected_wavetrain(stable.model.with_parameters(k=9).steady_state({"u": 1, "v": 0}))


def test_a_profile_is_never_nan(predator_prey):
    with pytest.raises(iw.ModelError, match="finite"):
        iw.selected_wavetrain(predator_prey(1.3, 1.2, 9)).profile([0, math.nan])


def test_a_family_with_deep_troughs_never_turns_negative(predator_prey):
    """A coarse grid has spurious waves whose prey dip below 0, and the family must not stray on to them."""
    wave = iw.wavetrain(predator_prey(2, 5, 10), wavelength=110)
    assert 0 < wave["u"].min() < 1e-6
