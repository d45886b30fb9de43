"""A program written against a release keeps working. Each release has a folder here that records it."""

import ast
import dataclasses
import inspect
import json
import pkgutil
from pathlib import Path

import nbformat
import pytest

import invasionwaves as iw
from invasionwaves.batch.cli import command
from invasionwaves.result import Result

ROOT = Path(__file__).parents[2]
RELEASE = Path(__file__).parent / "0.1.0"
INTERFACE = json.loads((RELEASE / "interface.json").read_text("utf-8"))


def resolve(name):
    return pkgutil.resolve_name(f"invasionwaves.{name}")


def test_this_release_has_its_own_number():
    assert iw.__version__ != RELEASE.name
    assert f"version: {iw.__version__}\n" in (ROOT / "CITATION.cff").read_text()


@pytest.mark.parametrize(("name", "arguments"), INTERFACE["calls"].items(), ids=INTERFACE["calls"])
def test_a_released_call_still_binds(name, arguments):
    """An argument is recorded as `a`, `a=` with a default, `*, a` if keyword-only, or as `*a` or `**a`."""
    signature = inspect.signature(resolve(name))
    positional = [each.rstrip("=") for each in arguments if not each.startswith("*")]
    keywords = [each.removeprefix("*, ") for each in arguments if each.startswith("*, ")]
    assert list(signature.parameters)[: len(positional)] == positional
    signature.bind(*positional, **{each.rstrip("="): 0 for each in keywords})
    required = [each for each in arguments if not each.startswith("*") and not each.endswith("=")]
    signature.bind(*required, **{each: 0 for each in keywords if not each.endswith("=")})
    for each in arguments:
        if each.startswith("*") and not each.startswith("*, "):
            assert signature.parameters[each.lstrip("*")].kind.name.startswith("VAR_")


def result_classes(base=Result):
    for kind in base.__subclasses__():
        yield kind
        yield from result_classes(kind)


def test_released_classes_keep_their_attributes():
    for name in [*iw.__all__, *INTERFACE["values"]]:
        resolve(name)
    results = {kind.__name__: kind for kind in result_classes()}
    lost = []
    for name, attributes in INTERFACE["attributes"].items():
        kind = results.get(name) or resolve(name)
        fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
        lost += [f"{name}.{each}" for each in attributes if each not in [*fields, *dir(kind)]]
    assert lost == []


@pytest.mark.parametrize(("name", "flags"), INTERFACE["flags"].items())
def test_the_command_keeps_its_flags(name, flags):
    offered = {flag for option in command.commands[name].params for flag in option.opts}
    assert offered >= set(flags)


@pytest.mark.parametrize(("path", "defaults"), INTERFACE["notebooks"].items(), ids=INTERFACE["notebooks"])
def test_a_notebook_keeps_its_path_and_parameters(path, defaults):
    cells = [
        cell for cell in nbformat.read(ROOT / path, 4).cells if "parameters" in cell.metadata.get("tags", [])
    ]
    lines = [line for cell in cells for line in ast.parse(cell.source).body]
    now = {line.target.id: ast.literal_eval(line.value) for line in lines}
    assert {name: now.get(name) for name in defaults} == defaults


@pytest.fixture(scope="module")
def built_records():
    """The results of each chapter, from the outputs that the book's build keeps."""
    notebooks = (nbformat.read(path, 4) for path in ROOT.glob("_build/.outputs/*/executed/*/*.ipynb"))
    outputs = [output for each in notebooks for cell in each.cells for output in cell.get("outputs", [])]
    notes = [output.get("metadata", {}).get("invasionwaves", {}) for output in outputs]
    return {note["record"]["chapter"]: note["record"] for note in notes if "record" in note}


@pytest.mark.built
@pytest.mark.parametrize("path", sorted(RELEASE.glob("results/*.json")), ids=lambda path: path.stem)
def test_a_chapter_still_gives_its_released_results(path, built_records):
    """The build ran each chapter at the defaults at which the release wrote this file."""
    now = built_records[path.stem]
    then = json.loads(path.read_text("utf-8"))
    assert now.keys() >= then.keys() and now["format"] == then["format"]
    assert now["parameters"].items() >= then["parameters"].items()
    assert now["results"].keys() >= then["results"].keys()
    changed = [
        key
        for key, value in then["results"].items()
        if value is not None and not isinstance(now["results"][key], type(value))
    ]
    assert changed == []
