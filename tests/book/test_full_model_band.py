"""The worked case of the chapter on the full-model band, in each of its regimes."""

import pytest
from pytest import approx


def test_mixed_dispersal(run_chapter):
    found = run_chapter("beyond/full-model-band", k=11, prey_dispersal=2, predator_dispersal="laplace(2)")[
        "results"
    ]
    assert (found["regime"], found["resonant"]) == ("band", False)
    assert found["simulated_wavelength"] == approx(found["selected_wavelength"], rel=0.01)
    assert found["simulated_width"] / found["band_coefficient"] == approx(34, rel=0.15)


@pytest.mark.parametrize(
    "parameters, regime, words",
    [
        ({"k": 7}, "no cycles", "do not cycle"),
        ({"k": 7.667}, "band", "too slow"),
        ({"b": 3, "k": 8.7}, "outrun", "overtake"),
        ({"b": 3, "k": 11}, "band", "modulated"),
    ],
)
def test_cases_with_no_band_to_measure(run_chapter, parameters, regime, words):
    found = run_chapter("beyond/full-model-band", **parameters)["results"]
    assert (found["regime"], found["simulated_width"]) == (regime, None)
    assert words in run_chapter.prose


def test_theory_alone(run_chapter):
    found = run_chapter("beyond/full-model-band", simulate=False)["results"]
    assert (found["band_coefficient"], found["simulated_width"]) == (approx(41.2012, rel=1e-5), None)
