from types import SimpleNamespace

import numpy as np
import pytest

from invasionwaves.chapter import cgle

pytestmark = pytest.mark.filterwarnings("error")


def test_a_settled_band_has_a_width():
    found = cgle.trial(3, 0.5)
    assert found.width == pytest.approx(30 * 3.750342, rel=0.1)
    assert f"{found.width:.0f} ±" in found.finding


@pytest.mark.parametrize(("alpha", "too_wide"), [(0.8, False), (1.2, True)])
def test_a_plateau_that_is_still_growing_is_given_no_width(alpha, too_wide):
    found = cgle.trial(alpha, 0)
    assert found.width is None
    assert found.plateau.wavenumber == pytest.approx((np.hypot(1, alpha) - 1) / alpha, rel=0.01)
    assert ("would need until" in found.finding) == too_wide


def test_a_wave_that_perturbations_outrun_is_given_no_width():
    found = cgle.trial(30, 0)
    assert found.width is None and "no steady plateau" in found.finding


def test_the_front_is_followed_through_the_oscillation():
    run = cgle.invade(0.5, 1, 100)
    assert cgle.front_speed(run, cgle.amplitude(run)) == pytest.approx(2 * 2**0.5, rel=0.01)


def test_widening_is_the_share_of_the_fronts_speed_that_the_rear_lacks():
    t = np.arange(21.0)
    band = SimpleNamespace(t=t, front=2 * t, rear=np.maximum(0.5 * t, 2 * t - 15))
    assert (cgle.widening(band, 0, 10), cgle.widening(band, 10, 20)) == pytest.approx((0.75, 0))
