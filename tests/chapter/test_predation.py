import numpy as np
import pytest
from scipy.integrate import solve_ivp

import invasionwaves as iw
from invasionwaves.chapter import predation

VOLES = iw.models.rosenzweig_macarthur(1.8, 1.2, 4.5)


def states(model):
    _, ahead, behind = model.steady_states()
    return behind, ahead


def release(model, **size):
    return iw.simulate(model, {"u": 1, "v": lambda x: 0.01 * (x < 5)}, **size)


def test_a_run_is_long_enough_for_its_region_to_settle():
    behind, ahead = states(VOLES)
    run = release(VOLES, **predation.run_size(behind, ahead))
    reading = predation.read(run, behind, ahead)
    assert reading.speed == pytest.approx(2 * np.sqrt(2 * (4.5 / 5.5 - 1 / 1.8) / 1.2), rel=0.005)
    # Round-off grows to the threshold, and W is 20.23.
    assert reading.width == pytest.approx(20.23 * np.log(0.005 / 2.2e-16), rel=0.15)
    assert np.ptp(reading.ends) == pytest.approx(reading.width, rel=0.15)

    more = predation.sequel(run, behind)
    assert np.array_equal(more.x, run.x)
    assert more.densities[:, 0] == pytest.approx(run.densities[:, -1])


@pytest.mark.parametrize(
    ("k", "words"), [(4.5, "still growing"), (3, "The rear half"), (1.3, "grow too slowly")]
)
def test_a_run_without_a_final_width_says_why(k, words):
    model = VOLES.with_parameters(k=k)
    reading = predation.read(release(model, length=800, duration=500, dx=1), *states(model))
    assert words in reading.finding
    assert reading.width is None


def test_the_cycle_against_an_ode_solver():
    def rates(_, densities):
        u, v = densities
        eaten = 4.5 * u * v / (1 + 4.5 * u)
        return u * (1 - u) - eaten, (eaten - v / 1.8) / 1.2

    times = np.linspace(350, 400, 5001)
    prey = solve_ivp(rates, (0, 400), [0.2, 0.2], "DOP853", times, rtol=1e-9, atol=1e-12).y[0]
    assert predation.cycle_ratio(VOLES) == pytest.approx(prey.max() / prey.min(), rel=1e-3)


def test_the_noise_law_is_fitted_within_its_range_alone():
    sigmas = np.logspace(-18, -2, 9)
    widths = 20 * np.log(0.05 / np.maximum(sigmas, 1e-15))[:, None] + [-3, 3]
    widths[-1] = 0
    law = predation.fit_noise(sigmas, widths, 20, between=(1e-14, 1e-4))
    assert law.slopes == pytest.approx([-20, -20])
    assert law.width(0.05 / np.e) == pytest.approx(20)
    assert law.noise(widths[0].mean()) == pytest.approx(1e-15, rel=1e-6, abs=0)
    assert predation.fit_noise(sigmas, widths, 25, between=(1e-14, 1e-4)).slopes == pytest.approx([-20, -20])
