import numpy as np
import pytest

import invasionwaves as iw


@pytest.mark.parametrize("settings", [{"growth": "logistic"}, *({"a": a} for a in (-4, -1, -0.3, 0.45))])
def test_the_greatest_per_capita_growth_is_one(settings):
    u = np.linspace(1e-9, 1, 4001)
    assert (iw.models.owen_lewis(**settings).rates([u, 0 * u])[0] / u).max() == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("response, half", [("I", 0.5), ("II", 3 / 5), ("III", 9 / 65)])
def test_functional_responses(response, half):
    model = iw.models.owen_lewis(delta=0, response=response, alpha=2, n=3)
    assert model.rates([np.array([0, 0.5, 1]), np.ones(3)])[1] == pytest.approx([0, half, 1])


@pytest.mark.parametrize(
    "settings", [{"a": 1}, {"response": "IV"}, {"growth": "cubic"}, {"n": 2.5}, {"d": -1}]
)
def test_bad_settings(settings):
    with pytest.raises(iw.ModelError):
        iw.models.owen_lewis(**settings)


def test_leslie_may_has_its_hopf_point():
    state = iw.models.leslie_may(0.72, 0.06, 0.157936).steady_states()[-1]
    assert state.eigenvalues[0] == pytest.approx(0.270576j, abs=1e-6)


def test_lambda_omega_rotates_on_its_cycle():
    model = iw.models.lambda_omega(2, 8, 1, -3, dispersal={"u": "laplace(1)", "v": "laplace(1)"})
    assert model.rates([0.5, 0]) == pytest.approx([0, 0.5 * (1 - 3 / 4)])
