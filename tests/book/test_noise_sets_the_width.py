import math

import pytest

CHAPTER = "beyond/noise-sets-the-width"


def test_noise_narrows_the_region_by_w_for_each_factor_e(run_chapter):
    found = run_chapter(CHAPTER, a=1.8, b=1.2, k=4.5, sigma="1e-6", seed=7)["results"]
    assert found["width_coefficient"] == pytest.approx(20.23126)
    lost = found["noiseless_width"] - found["width"]
    assert lost == pytest.approx(20.23126 * math.log(1e-6 / 2.2e-16), rel=0.1)


@pytest.mark.parametrize(
    ("k", "regime", "words"), [(7, "stable", "no width"), (7.7, "stabilised", "too long to simulate")]
)
def test_it_says_why_there_is_no_simulated_width(run_chapter, k, regime, words):
    found = run_chapter(CHAPTER, k=k)["results"]
    assert (found["regime"], found["width"]) == (regime, None)
    assert words in run_chapter.prose
