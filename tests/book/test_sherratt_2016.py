import pytest
from papermill import PapermillExecutionError

CHAPTER = "papers/sherratt-2016"


@pytest.mark.parametrize(
    ("kernel", "a", "full", "normal_form"),
    [("laplace", 1, 69.6110, 61.8774), ("gaussian", 50, 34.6598, 30.7902)],
)
def test_either_kernel_predicts_its_simulation(run_chapter, kernel, a, full, normal_form):
    found = run_chapter(CHAPTER, kernel=kernel, a=a, B=1)["results"]
    assert found["regime"] == "unstable wave"
    assert found["selected_wavelength"] == pytest.approx(a * full, rel=1e-5)
    assert found["normal_form_wavelength"] == pytest.approx(a * normal_form, rel=1e-5)
    assert found["simulated_wavelength"] == pytest.approx(a * full, rel=0.01)


def test_the_grid_resolves_a_gaussian_kernel_when_the_waves_are_long(run_chapter):
    found = run_chapter(CHAPTER, kernel="gaussian", C=3.1)["results"]
    assert found["simulated_wavelength"] == pytest.approx(found["selected_wavelength"], rel=0.01)


def test_a_wrong_derivation_fails_the_notebook(run_chapter):
    with pytest.raises(PapermillExecutionError, match="derivation of q"):
        run_chapter(CHAPTER, corrupt=("omega_1 = mean", "omega_1 = 1.05 * mean"), simulate=False)


def test_below_the_hopf_point_it_says_that_there_is_no_wave(run_chapter):
    found = run_chapter(CHAPTER, C=2.5, simulate=False)["results"]
    assert found["regime"] == "no cycles" and found["selected_wavelength"] is None
    assert "no invasion and no wave" in run_chapter.prose


def test_a_misspelt_kernel_is_named(run_chapter):
    with pytest.raises(PapermillExecutionError, match="Did you mean 'gaussian'"):
        run_chapter(CHAPTER, kernel="gausian")
