import warnings

import numpy as np
import pytest
import scipy.linalg
import sympy as sp

import invasionwaves as iw

GROWTH, NU, FRAME = sp.symbols("lambda nu V")


def coexistence(**changes):
    return iw.models.rosenzweig_macarthur(k=9).with_parameters(**changes).steady_state({"u": 0.4, "v": 0.3})


def sorted_roots(state, frame, value):
    polynomial = sp.Poly(iw.dispersion_relation(state).subs({FRAME: frame, GROWTH: value}), NU)
    return np.sort(np.roots([complex(c) for c in polynomial.all_coeffs()]).real)[::-1]


@pytest.mark.parametrize(
    ("frame", "inside", "rightmost"), [(0.01, 4, 0.056964 + 0.184418j), (2, 2, -0.578090 + 0.148540j)]
)
def test_figure_3_of_the_2014_paper(frame, inside, rightmost):
    spectrum = iw.absolute_spectrum(coexistence(), frame=frame)
    assert len(spectrum.branch_points) == 6
    assert sum(point.absolute for point in spectrum.branch_points) == inside
    assert spectrum.rightmost == pytest.approx(rightmost, abs=1e-6)
    assert spectrum.rightmost_is_branch_point


@pytest.mark.parametrize("seed", range(4))
def test_branch_points_are_the_roots_of_the_resultant(linear_state, seed):
    random = np.random.default_rng(seed)
    size = 2 + seed % 2
    jacobian = random.choice([-3, -2, -1, 1, 2], (size, size))
    dispersal = random.permutation([1, 2, 5])[:size].tolist()
    relation = (
        (sp.Matrix(jacobian) + sp.diag(*dispersal) * NU**2 + NU * sp.eye(size)).charpoly(GROWTH).as_expr()
    )
    exact = sp.Poly(sp.resultant(relation, relation.diff(NU), GROWTH), NU).nroots(n=20, maxsteps=200)
    points = iw.absolute_spectrum(linear_state(jacobian, dispersal), frame=1).branch_points
    assert len(points) == len(exact)
    assert all(min(abs(point.nu - complex(root)) for point in points) < 1e-8 for root in exact)


def test_curves_have_the_roots_that_their_indices_name():
    state = coexistence()
    curves = iw.absolute_spectrum(state, frame=0.3).curves
    assert {curve.indices for curve in curves} == {(1, 2), (2, 3), (3, 4)}
    for curve in curves:
        parts = sorted_roots(state, 0.3, curve.values[len(curve.values) // 2])
        first, second = curve.indices
        assert parts[first - 1] == pytest.approx(parts[second - 1], abs=1e-6)
        assert curve.absolute == (first == 2)


def test_equal_diffusivities_shift_the_local_eigenvalues():
    state = coexistence(D_u=2)
    spectrum = iw.absolute_spectrum(state, frame=0.4)
    assert [point.value for point in spectrum.branch_points] == pytest.approx(state.eigenvalues - 0.4**2 / 8)
    for curve in (curve for curve in spectrum.curves if curve.absolute):
        assert np.abs(curve.values.imag - curve.values[0].imag).max() < 1e-6


def test_double_roots_shared_between_factors_are_marked():
    prey = iw.models.rosenzweig_macarthur().steady_state({"u": 1, "v": 0})
    spectrum = iw.absolute_spectrum(prey, frame=iw.spreading(prey).speed)
    assert [point.shared for point in spectrum.branch_points] == [False, False, True, True]
    assert spectrum.rightmost == pytest.approx(0, abs=1e-12)


def test_a_rightmost_point_that_is_no_branch_point_is_reported(linear_state):
    state = linear_state([[0.63, -0.47], [1.47, -2.36]], [0, 0.062])
    with pytest.warns(iw.ModelWarning, match="not a branch point"):
        spectrum = iw.absolute_spectrum(state, frame=0.085)
    assert not spectrum.rightmost_is_branch_point
    assert spectrum.rightmost.real > max(p.value.real for p in spectrum.branch_points if p.absolute) + 0.01
    parts = sorted_roots(state, 0.085, spectrum.rightmost)
    assert parts[1] == pytest.approx(parts[2], abs=1e-6)


def test_an_immobile_species_grows_in_place():
    state = coexistence(D_u=0)
    with pytest.warns(iw.ModelWarning):
        assert iw.absolute_spectrum(state).rightmost == state.jacobian[0, 0]


def test_what_has_no_polynomial_is_refused(linear_state):
    for dispersal in (iw.Laplace(1), 0):
        with pytest.raises(iw.ModelError, match="needs diffusion"):
            iw.absolute_spectrum(linear_state([[1]], [dispersal]))
    with pytest.raises(iw.ModelError, match="frame"):
        iw.absolute_spectrum(coexistence(), frame=np.inf)


def linear_model(jacobian, diffusivities, velocities):
    names = "uvw"[: len(jacobian)]
    rates = ["+".join(f"({c})*{name}" for c, name in zip(row, names, strict=True)) for row in jacobian]
    kinetics, dispersal, drift = (
        dict(zip(names, map(kind, each), strict=True))
        for kind, each in [(str, rates), (float, diffusivities), (float, velocities)]
    )
    return iw.SteadyState(iw.Model(kinetics, dispersal, drift=drift), (0.0,) * len(names))


def random_system(seed):
    """Two or three species in turn with: diffusion; drift too; one that only drifts; no diffusion at all."""
    random = np.random.default_rng(seed)
    size = 3 if seed % 5 == 2 else 2
    jacobian = random.normal(size=(size, size)).round(3)
    diffusivities = 10 ** random.uniform(-1, 1, size)
    velocities = random.normal(size=size) if seed % 4 else np.zeros(size)
    frame = random.uniform(0, 1.5)
    if seed % 4 == 2:
        diffusivities[0] = 0
    if seed % 4 == 3:
        diffusivities[:] = 0
        frame = velocities.mean()
    return jacobian, diffusivities, velocities, frame


def distance_from_spectrum(system, value, index):
    """Newton's estimate of how far λ is from where roots `index` and `index` + 1 have equal real parts."""
    jacobian, diffusivities, velocities, frame = system
    size = len(jacobian)
    zero, one = np.zeros((size, size)), np.eye(size)

    def pair(value):
        top = np.block([[zero, one], [value * one - jacobian, np.diag(velocities - frame)]])
        roots = scipy.linalg.eigvals(top, scipy.linalg.block_diag(one, np.diag(diffusivities)))
        roots = np.sort(roots[np.abs(roots) < 1e9])[::-1]
        return roots[index - 1] - roots[index]

    step = 1e-7 * (1 + abs(value))
    gap = pair(value).real
    slopes = [(pair(value + way * step).real - gap) / step for way in (1, 1j)]
    return gap / max(np.hypot(*slopes), 1e-9)


def distances_to_curves(points, curves):
    starts = np.concatenate([curve.values[:-1] for curve in curves])
    chords = np.concatenate([np.diff(curve.values) for curve in curves]) + 1e-300
    along = np.clip(((points[:, None] - starts) / chords).real, 0, 1)
    return np.abs(starts + along * chords - points[:, None]).min(axis=1)


def assert_drawn_truly(system):
    jacobian, diffusivities, velocities, frame = system
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*not a branch point")
        spectrum = iw.absolute_spectrum(linear_model(jacobian, diffusivities, velocities), frame)
    rate = np.abs(np.linalg.eigvals(jacobian)).max()
    assert any(curve.absolute for curve in spectrum.curves)
    for curve in spectrum.curves:
        middles = (curve.values[1:] + curve.values[:-1]) / 2
        longer_than_allowed = np.abs(np.diff(curve.values)) > 5e-4 * (rate + np.abs(middles))
        for value in middles[longer_than_allowed]:
            assert distance_from_spectrum(system, value, curve.indices[0]) < 5e-4 * (rate + abs(value))
        alike = [other for other in spectrum.curves if other.indices == curve.indices]
        assert np.all(distances_to_curves(middles.conj(), alike) < 5e-4 * (rate + np.abs(middles)))


@pytest.mark.parametrize("seed", range(12))
def test_every_segment_lies_on_the_spectrum_and_has_its_mirror_image(seed):
    assert_drawn_truly(random_system(seed))


def test_the_triple_points_of_figure_3():
    state = coexistence()
    assert_drawn_truly((state.jacobian, np.array([1, 2]), np.zeros(2), 0.01))
    curves = iw.absolute_spectrum(state, 0.01).curves
    real_axis = np.linspace(-0.320, -0.306, 15).astype(complex)
    for indices in [(1, 2), (3, 4)]:  # there the roots are two conjugate pairs
        assert distances_to_curves(real_axis, [c for c in curves if c.indices == indices]).max() < 2e-4


@pytest.mark.filterwarnings("ignore:.*not a branch point")
def test_at_rest_every_eigenvalue_of_the_kinetics_is_a_branch_point():
    """They all have ν = 0, so one root of the pencil must serve them all."""
    for seed in (1000, 1014, 1084):
        random = np.random.default_rng(seed)
        size = 2 if seed == 1014 else 3
        state = linear_model(random.normal(size=(size, size)), 10 ** random.uniform(-2, 1, size), [0] * size)
        values = np.array([point.value for point in iw.absolute_spectrum(state).branch_points])
        assert all(np.abs(values - each).min() < 1e-9 for each in state.eigenvalues)


def test_a_curve_carries_its_two_roots():
    state = coexistence()
    relation = sp.lambdify((GROWTH, NU), iw.dispersion_relation(state).subs(FRAME, 0.3))
    for curve in iw.absolute_spectrum(state, frame=0.3).curves:
        for nu in (curve.nu, curve.nu + 1j * curve.gaps):
            assert np.all(np.abs(relation(curve.values, nu)) < 1e-9 * (1 + np.abs(curve.values)) ** 2)


@pytest.mark.filterwarnings("ignore:.*not a branch point")
@pytest.mark.parametrize("seed", range(8))
def test_a_common_drift_only_shifts_the_frame(seed):
    jacobian, diffusivities, velocities, frame = random_system(seed)
    before = iw.absolute_spectrum(linear_model(jacobian, diffusivities, velocities), frame)
    after = iw.absolute_spectrum(linear_model(jacobian, diffusivities, velocities - 7.3), frame - 7.3)
    assert after.rightmost.real == pytest.approx(before.rightmost.real, abs=1e-8)
    for name in ("value", "nu", "absolute"):
        expected = [getattr(point, name) for point in before.branch_points]
        assert [getattr(point, name) for point in after.branch_points] == pytest.approx(expected, abs=1e-7)


def test_drift_lowers_the_growth_of_one_species_by_its_square():
    assert iw.absolute_spectrum(linear_model([[1]], [2], [3])).rightmost == pytest.approx(1 - 3**2 / 8)


def test_a_correlated_walk_needs_no_diffusion():
    """At speed ±1, turning at rate 2 and growing at rate 1/2, λ = 1/2 - 2 + 2√(1 - V²)."""
    state = linear_model([[-1.5, 2], [2, -1.5]], [0, 0], [1, -1])
    assert iw.absolute_spectrum(state, 0.6).rightmost == pytest.approx(-1.5 + 2 * 0.8)
    outrun = iw.absolute_spectrum(state, 1.2)
    assert (outrun.rightmost, outrun.curves) == (-np.inf, ())
    with pytest.warns(iw.ModelWarning):  # this observer travels with those that have not yet turned
        assert iw.absolute_spectrum(state, 1).rightmost == -1.5


@pytest.mark.parametrize("velocity", [0, 0.7])
def test_a_still_species_that_is_not_fed_back_adds_only_its_own_rate(velocity):
    def rightmost(own):
        state = linear_model([[own, -1], [0, 0.5]], [0, 1], [velocity, velocity + 1])
        return iw.absolute_spectrum(state, velocity).rightmost

    assert rightmost(-1) == pytest.approx(0.5 - 1 / 4)
    with pytest.warns(iw.ModelWarning):
        assert rightmost(2) == 2
