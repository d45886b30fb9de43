import numpy as np
import pytest

import invasionwaves as iw

CUBIC = iw.Model({"u": "u*(1-u)*(u-a)"}, {"u": 1}, {"a": 0.5})
pytestmark = pytest.mark.filterwarnings("ignore:.*will not last")


def front_of(model, behind, ahead):
    return iw.front(*(model.steady_state(dict(zip(model.species, x, strict=True))) for x in (behind, ahead)))


@pytest.mark.parametrize("a", [0.5, 0.3, 0.72, 0.2, -0.3])
def test_the_cubic_has_its_exact_eigenvalues(a):
    # In the weight exp(cz/2) the potential is Rosen and Morse's, with a second level for 1/4 < a < 3/4.
    exact = [0, -1.5 * a * (1 - a)] if 0.25 < a < 0.75 else [0]
    front = front_of(CUBIC.with_parameters(a=a), [1], [0])
    assert front.eigenvalues.dtype == complex
    assert front.eigenvalues == pytest.approx(exact, abs=front.eigenvalue_error)
    assert front.eigenvalue_error < 1e-4
    assert front.stable


def test_a_pulled_front_has_no_eigenvalue_and_is_stable():
    front = front_of(CUBIC.with_parameters(a=-1), [1], [0])
    assert front.eigenvalues.size == 0
    assert front.stable


def test_an_absent_species_that_thrives_in_the_front_makes_it_unstable():
    # Here 3u(1 - u) = (6/8) sech²(z/√8), a Pöschl-Teller well with levels 4/8 and 1/8.
    model = iw.Model({"u": "u*(1-u)*(u-0.5)", "v": "v*(3*u*(1-u) - 0.1)"}, {"u": 1, "v": 1})
    front = front_of(model, (1, 0), (0, 0))
    assert front.eigenvalues == pytest.approx([0.4, 0.025, 0, -0.375], abs=2e-5)
    assert not front.stable


def test_the_leslie_may_front_oscillates():
    front = front_of(iw.models.leslie_may(), (0.37, 0.37), (0, 1))
    assert front.eigenvalues[:2] == pytest.approx([0.0081 + 0.1399j, 0.0081 - 0.1399j], abs=7e-5)
    assert not front.stable


@pytest.mark.parametrize("a, b, k, D_v, stable", [(1.3, 3, 8.2, 2, True), (2, 5, 4, 1, False)])
def test_an_unstable_wake_counts_only_if_it_keeps_up(a, b, k, D_v, stable):
    model = iw.models.rosenzweig_macarthur(a, b, k).with_parameters(D_v=D_v)
    prey = 1 / (k * (a - 1))
    front = front_of(model, (prey, a * prey * (1 - prey)), (1, 0))
    assert not front.behind.stable
    assert (front.eigenvalues.real < 0).all()
    assert front.stable is stable


def test_a_thin_leading_edge_brings_no_false_eigenvalues():
    states = iw.models.owen_lewis(a=-1, epsilon=1e-6).steady_states()
    assert iw.front(states[-1], states[0]).stable


def test_eigenvalues_scale_with_time_and_ignore_units_direction_and_drift():
    random = np.random.default_rng(3)
    for _ in range(3):
        a, (r, K, D) = random.uniform(0.3, 0.7), 10 ** random.uniform(-4, 4, 3)
        parameters = {"a": a, "r": r, "K": K, "D": D, "v": random.normal() * np.sqrt(r * D)}
        model = iw.Model({"N": "r*N*(1-N/K)*(N/K-a)"}, {"N": "D"}, parameters, drift="v")
        front = front_of(model, [0], [K])
        assert front.eigenvalues / r == pytest.approx([0, -1.5 * a * (1 - a)], abs=1e-5)
