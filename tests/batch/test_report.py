"""The report on a reader's model. Its cells run in this process; test_install runs it under papermill."""

import json
import math
from pathlib import Path

import pytest
from markdown_it import MarkdownIt

import invasionwaves as iw
from invasionwaves.batch import reading
from invasionwaves.batch.chapters import Source, paths
from invasionwaves.chapter import page
from invasionwaves.chapter.report import comparison, survey, trial

MODELS = paths()["your-model"].with_name("models")
CELLS = json.loads(Source("your-model").text(without=["paper"]))["cells"]


@pytest.fixture
def report(tmp_path, monkeypatch):
    def run(text, effort=0):
        shown, names = [], {}
        monkeypatch.setattr(page, "display", lambda data, **_: shown.append(data.get("text/markdown", "")))
        monkeypatch.setattr(page, "png", lambda *_: b"")
        values = Source("your-model").values(reading.parse(text, "model"), [])
        for cell in CELLS:
            exec(cell["source"] if cell["cell_type"] == "code" else "", names)
            if "parameters" in cell["metadata"].get("tags", []):
                names |= values | {"effort": effort, "results": str(tmp_path / "results.json")}
        run.prose = "\n\n".join(shown)
        return json.loads((tmp_path / "results.json").read_text())["results"]

    return run


@pytest.mark.parametrize(
    "name, expected",
    [("leslie-may", (0.425389, 62.92777, 26.9134)), ("long-jumps", (0.384440, 69.61103, 253.058))],
)
def test_the_examples_match_values_computed_apart_from_the_library(report, name, expected):
    found = report((MODELS / f"{name}.yaml").read_text("utf-8"))
    keys = "spreading_speed", "selected_wavelength", "band_coefficient"
    assert tuple(map(found.get, keys)) == pytest.approx(expected, rel=1e-5)


def test_three_species_agree_with_their_simulations(report):
    found = report((MODELS / "juveniles.yaml").read_text("utf-8"), effort=1)
    simulated = found["simulated"]
    assert found["invaded"] == {"prey": 1, "young": 0, "adults": 0} and not found["disagreements"]
    assert simulated["invasion_speed"] == pytest.approx(found["invasion_speed"], rel=0.01)
    assert simulated["spreading_speed"] == pytest.approx(found["spreading_speed"], rel=0.01)
    assert simulated["wavelength"] == pytest.approx(found["selected_wavelength"], rel=0.01)
    assert simulated["band_width"] / found["band_coefficient"] == pytest.approx(33, rel=0.25)


@pytest.mark.parametrize("threshold", [0.2, 0.5, 0.7])
def test_a_bistable_front_in_other_units_advances_stands_or_retreats(report, threshold):
    text = f"kinetics: {{k: 1e-4*k*(1 - k/500)*(k/500 - {threshold})}}\ndispersal: {{k: 2e4}}"
    found = report(text, effort=1)
    assert found["invasion_speed"] == pytest.approx(1 - 2 * threshold, abs=1e-6)
    assert found["simulated"]["invasion_speed"] == pytest.approx(1 - 2 * threshold, abs=2e-3)
    assert found["spreading_speed"] is found["band_coefficient"] is None and not found["disagreements"]
    assert "Selected wave: Skipped: it needs an unstable state." in found["notes"]


def test_a_pushed_front_that_theory_misses_is_pointed_out(report):
    found = report("kinetics: {u: u*(1-u)*(0.01 + u)}\ndispersal: {u: laplace(1)}", effort=1)
    assert found["disagreements"] == ["invasion_speed"] and "probably pushed" in report.prose


def test_a_turing_pattern_has_the_predicted_wavelength(report):
    text = "kinetics: {u: 2 - 4*u + u²*v, v: 3*u - u²*v}\ndispersal: {u: 1, v: 10}"
    found = report(text, effort=1)
    assert found["steady_states"][0]["character"] == "Turing unstable"
    assert found["simulated"]["wavelength"] == pytest.approx(found["pattern_wavelength"], rel=0.02)


@pytest.mark.parametrize(
    "text, note",
    [
        ("kinetics: {u: 1}\ndispersal: {u: 1}", "No steady state"),
        ("kinetics: {S: -S*I, I: S*I - I}\ndispersal: {S: 1, I: 1}", "continuum"),
        ("kinetics: {u: u*(1-u)}\ndispersal: {u: 0}", "Nothing disperses"),
        ("kinetics: {u: sqrt(u)*(1-u)}\ndispersal: {u: 1}", "no derivative"),
    ],
)
def test_a_model_that_defeats_the_theory_still_gets_a_report(report, text, note):
    assert note in " ".join(report(text, effort=1)["notes"])


@pytest.mark.parametrize(
    "text, message",
    [
        ("state: {u: 1}", "no entry for 'v'"),
        ("invaded: {u: 1, w: 0}", "Unknown species 'w'"),
        ("bifurcation: K", "Did you mean 'k'"),
        ("kinetics: {u: k*u, v: v}", "'k' is not a declared"),
        ("kinetics: {u: 2u, v: v}", r"2\*u"),
        ("kinetics: {u: u(1-u), v: v}", r"u\*\("),
        ("kinetics: {u: 9**9**9, v: v}", "exponent"),
    ],
)
def test_a_slip_stops_the_report(report, text, message):
    with pytest.raises(iw.ModelError, match=message):
        report(text)


def test_a_saddle_is_passed_over_for_the_states_that_it_parts():
    model = iw.Model({"u": "u*(1 - u - 2*v)", "v": "v*(1 - v - 3*u)"}, {"u": 1, "v": 1})
    state = survey.choose_state(model, model.steady_states(), {})
    assert (state.densities, survey.choose_invaded(state, model.steady_states(), {}).densities) == (
        (1, 0),
        (0, 1),
    )


def test_a_simulation_is_cut_to_the_effort_and_says_so():
    empty, full = iw.Model({"u": "u*(1-u)"}, {"u": 1}).steady_states()
    with pytest.warns(iw.ModelWarning, match="predictions call for 200"):
        run = trial.disturb(empty, 2e-5, band=None)
    assert run.x[-1] < 200 and math.isclose(comparison._edge(run, empty).speed, 2, rel_tol=0.05)


def test_a_note_shows_a_users_text_as_typed():
    text = r"_a_ *b* <img src=x> $c$ [d](e) `f` \g &amp; # {h}"
    [paragraph] = [token for token in MarkdownIt().parse(survey.prose(text)) if token.children]
    assert [(part.type, part.content) for part in paragraph.children] == [("text", text)]


def test_the_chapters_short_form_has_at_most_15_lines():
    cells = json.loads(Path(paths()["your-model"]).read_text("utf-8"))["cells"]
    [short] = [cell["source"] for cell in cells if "mine = " in "".join(cell["source"])]
    assert len(short) <= 15
