import numpy as np
import pytest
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
