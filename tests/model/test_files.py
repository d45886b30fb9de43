"""Model files as people type them. tests/batch/test_reading.py has encodings and other chapters' files."""

import random
import re
import warnings
from pathlib import Path

import pytest

import invasionwaves as iw
from invasionwaves.model.files import load_model, read_model_file

TYPED = Path(__file__).with_name("typed")
KINETICS = {"u": "r*u*(1-u) - u*v", "v": "u*v - m*v"}
MEANT = iw.Model(KINETICS, {"u": 1, "v": 2}, {"r": 1.5, "m": 0.4})
YAML = """\
kinetics:
  u: r*u*(1-u) - u*v
  v: u*v - m*v
dispersal:
  u: 1
  v: 2
parameters:
  r: 1.5
  m: 0.4
"""
TOML = (TYPED / "model.toml").read_text()
JSON = (TYPED / "end-of-line-comment.json").read_text()
SAMPLES = {"yaml": YAML, "toml": TOML, "json": JSON, "txt": TOML}
REFUSALS = {
    "refuse-decimal-comma.yaml": "line 3: .*decimal",
    "refuse-kinetics-alone.yaml": "line 1: .*no `dispersal` and no `parameters`",
    "refuse-no-dispersal.yaml": "line 1: .*no `dispersal`[.]",
}


@pytest.fixture
def load(tmp_path):
    def read(text, form="yaml"):
        (tmp_path / f"m.{form}").write_text(text, "utf-8")
        return load_model(tmp_path / f"m.{form}")

    return read


@pytest.mark.parametrize("path", sorted(TYPED.iterdir()), ids=lambda path: path.name)
def test_each_typed_file(path):
    if path.name.startswith("refuse"):
        with pytest.raises(iw.ModelError, match=REFUSALS[path.name]):
            load_model(path)
    elif path.name.startswith("warn"):
        with pytest.warns(iw.ModelWarning, match="line 10: .*'effort'.*move it out of `parameters`"):
            assert load_model(path).kinetics == MEANT.kinetics
    elif path.name == "fraction.yaml":
        found = load_model(path)
        assert found.kinetics == MEANT.kinetics and found.parameters == {"r": 1.5, "m": 1 / 3}
    else:
        assert load_model(str(path)) == MEANT


@pytest.mark.parametrize(
    "form, old, new",
    [
        ("yaml", "kinetics:", "Predators and prey, 2nd try\n-----\nby me\n\nEQUATIONS:"),
        ("yaml", "kinetics:", "Model: Lotka-Volterra\nnotes: see Fig. 3: m = 0.4\nkinetics:"),
        ("yaml", "kinetics:", "description: |\n  u: - prey # hares\n  and [more\nkinetics:"),
        ("yaml", "kinetics:", "description: two\n  lines\nauthor:\nstate: ~\nkinetics:  // rates"),
        ("yaml", "kinetics:", "% from MATLAB\n/* and\n C */\nkinetics:"),
        ("yaml", "u: r", "∂u/∂t: r"),
        ("yaml", "u: r", "d u / dt : r"),
        ("yaml", "u: r", "u’: r"),
        ("yaml", "u: r", "u': # the prey's rate\n    r"),
        ("yaml", " - u*v", " # growth: logistic\n  # and then\n  - u*v # predation"),
        ("yaml", " - u*v", " - \\\n  u*v"),
        ("yaml", " - u*v", "  // growth\n\n       - u*v  // predation"),
        ("yaml", "r*u*(1-u) - u*v", ">\n    r*u*(1-u) # growth\n    - u*v # predation"),
        ("yaml", "r*u*(1-u) - u*v", "|\n    r*u*(1-u) # growth\n    - u*v"),
        ("yaml", "r*u*(1-u) - u*v", '"r*u*(1-u) # growth\n    - u*v"'),
        ("yaml", "u*v - m*v", "- m*v # deaths\n     + u*v"),
        ("yaml", "1.5", "1.5# growth"),
        ("yaml", "  r: 1.5\n  m:", "- r: 1.5\n- m:"),
        ("yaml", "\n  r: 1.5\n  m: 0.4", " {\n  r: 1.5,\n  m: 0.4\n  }"),
        ("yaml", "m: 0.4", "m: 2/5"),
        ("yaml", "  m: 0.4", "parameters.m: 0.4"),
        ("json", "// growth", "/* growth */"),
        ("json", ", // growth", ",// 2 is too much"),
        ("json", '{\n "kinetics"', 'My model\n{"name": "a // b", "Kinetics"'),
        ("toml", "[kinetics]", 'My model\nname = "LV"\n[Kinetics]  # rates'),
        ("toml", 'u = "r*u*(1-u) - u*v"', "du/dt = r*u*(1-u) - u*v  # prey"),
        ("toml", 'u = "r*u*(1-u) - u*v"', 'u\' = """r*u*(1-u)  # a = growth\n - u*v"""'),
        ("toml", "0.4", ".4 // deaths"),
        ("toml", "0.4", "4_000e-4"),
        ("toml", "[dispersal]\nu = 1\nv = 2", "[diffusion]\nu.u = 1\nv = {v = 2}"),
        ("txt", "0.4", "2/5"),
    ],
)
def test_other_spellings(load, form, old, new):
    assert old in SAMPLES[form]
    assert load(SAMPLES[form].replace(old, new), form) == MEANT


@pytest.mark.parametrize(
    "form, old, new, message",
    [
        ("yaml", "kinetics:", "kinetics", "line 1 .*heading ends in a colon"),
        ("yaml", "dispersal:", "dispersal", "line 4 .*not an entry"),
        ("yaml", "kinetics:", "effort 0\nkinetics:", "line 1 .*not an entry"),
        ("yaml", "kinetics:", "effort:0\nkinetics:", "line 1 .*space after the colon"),
        ("yaml", "dispersal:", "dispersl:", "line 4: .*Did you mean 'dispersal'"),
        ("yaml", "parameters:", "diffusion: 1\nparameters:", "line 7: `diffusion` repeats `dispersal`"),
        ("yaml", "parameters:", "notes:", "line 7: Unknown entry 'notes'"),
        ("yaml", "kinetics:\n  u:", "du/dt = 1\ndv/dt = 2\nu:", "line 1 .*not an entry"),
        ("yaml", "  m: 0.4", "  m: 0.4\n  state: {u: 1, v: 0}", "line 10: .*Move it out"),
        ("yaml", "  m: 0.4", "  m: 0.4\neffort: lots", "line 10: effort must be a number"),
        ("yaml", "  m: 0.4", "m: 0.4", "line 9: .*Indent it under"),
        ("yaml", "  m: 0.4", "    m: 0.4", "line 9 .*indent a group's entries alike"),
        ("yaml", "  m: 0.4", "  m = 0.4", "line 9 .*`name: value`"),
        ("yaml", "  m: 0.4", "  m: null", "line 9: 'm' has no value"),
        ("yaml", "  m: 0.4", "  m: 0,4", "line 9: .*Use a point"),
        ("yaml", "  m: 0.4", "  m: 40%", "line 9: "),
        ("yaml", "  m: 0.4\n", "", "line 3: .*'m' is not a declared"),
        ("yaml", "  v: 2", "  v: -2", "line 6: .*negative"),
        ("yaml", "  v: 2\n", "", "line 4: .*no entry for 'v'"),
        ("yaml", "  v: u*v", "  du/dt: 1\n  v: u*v", "line 3: 'u' has two rates"),
        ("yaml", "m*v", "m*v // r", "line 3: "),
        ("yaml", "u*v - m*v", '"u*v - m*v', "line 3 .*quotation is not closed"),
        ("yaml", "u*v - m*v", "\n    - u*v\n    - m*v", "line 3: 'v' is a list"),
        ("yaml", "parameters:\n  r: 1.5\n  m: 0.4", "", "line 1: .*no `parameters`.*'r'"),
        ("yaml", "parameters:", "invaded: {u: 1, w: 0}\nparameters:", "line 7: Unknown species 'w'"),
        ("yaml", YAML, "parameters: {k: 9}", "has no `kinetics`"),
        ("json", '"v": 2},', '"v": 2}', "line 4 .*comma"),
        ("json", " }\n}", " }", "line 1 .*bracket is not closed"),
        ("toml", "m = 0.4", "m = 0,4", "line 9: .*Use a point"),
        ("toml", "m = 0.4", "m = 0.4\nm = 1", "line 10 .*twice"),
        ("toml", "m = 0.4", "m: 0.4", "line 9 .*name = value"),
        ("toml", "m = 0.4", "m =", "line 9 .*no value"),
        ("toml", "m*v", "M*v", "line 3: .*'M'"),
    ],
)
def test_a_refusal_gives_the_line_and_the_fix_without_jargon(load, form, old, new, message):
    assert old in SAMPLES[form]
    with pytest.raises(iw.ModelError, match=message) as refusal:
        load(SAMPLES[form].replace(old, new), form)
    assert not re.search("scalar|mapping|token|block|stream", str(refusal.value).partition(", line")[2])


@pytest.mark.parametrize("rate, dispersal", [("N_t*(1 - N_t)", "1"), ("1", "{N_t: 1}")])
def test_a_species_that_is_called_u_t_keeps_its_name(load, rate, dispersal):
    assert load(f"kinetics:\n  N_t: {rate}\ndispersal: {dispersal}").species == ("N_t",)


def test_equations_as_a_paper_prints_them(load):
    printed = "kinetics:\n  u_t: D*u_xx - c*u_x + f\ndefinitions:\n  f: u*(1-u)\nparameters: {D: 2, c: D/4}"
    apart = "kinetics:\n  u: u*(1-u)\ndispersal: 2\ndrift: 1/2"
    for model in map(load, (printed, apart)):
        assert (model.diffusivities.item(), model.velocities.item(), model.rates([0.5]).item()) == (
            2,
            0.5,
            0.25,
        )


def test_the_reports_settings_come_beside_the_model(tmp_path):
    path = tmp_path / "m.yaml"
    path.write_text(YAML + "  w: 5\nAhead: {u: 1, v: 0}\neffort: 0\ninitial:\n  v: exp(-x/w)")
    settings = {"invaded": {"u": 1, "v": 0}, "effort": 0, "initial": {"v": "exp(-x/w)"}}
    assert read_model_file(path)[1] == settings


@pytest.mark.parametrize("path, message", [("absent.yaml", "No such file"), (".", "directory"), ({}, "path")])
def test_a_bad_path(path, message):
    with pytest.raises(iw.ModelError, match=message):
        load_model(path)


@pytest.mark.parametrize("form", ["yaml", "toml", "json"])
def test_damaged_files_are_read_or_refused_and_never_crash(load, form):
    draw, refused = random.Random(0), 0
    for _ in range(150):
        letters = list(SAMPLES[form])
        for _ in range(draw.randint(1, 3)):
            letters[draw.randrange(len(letters))] = draw.choice("\t\n :=.,-[]{}&*!|>'\"%#/\\~")
        with warnings.catch_warnings(action="ignore"):
            try:
                load("".join(letters), form)
            except iw.ModelError:
                refused += 1
    assert 0 < refused < 150
