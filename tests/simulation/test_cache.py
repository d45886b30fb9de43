"""The cache of compiled code."""

import os
import shutil
import subprocess
import sys

import pytest

import invasionwaves as iw
from invasionwaves.simulation.engine import cache, source

MODEL = iw.Model({"u": "r*u*(1-u^5)"}, {"u": 1}, {"r": 1})
SCRIPT = f"""
import invasionwaves as iw
from invasionwaves.simulation.engine import loops
run = iw.simulate(iw.{MODEL!r}, {{"u": 0.1}}, length=1, duration=1, dx=0.25)
print(run["u"][-1, 0], sum(loops.advance.stats.cache_misses.values()))
"""


def final(model=MODEL):
    return iw.simulate(model, {model.species[0]: 0.1}, length=1, duration=1, dx=0.25).densities[0, -1, 0]


@pytest.fixture
def afresh(tmp_path, monkeypatch):
    """Run the model as a new process would, with a cache of its own. Gives whether it was found there."""
    expected, compile = final(), source._compile.__wrapped__
    monkeypatch.setenv("INVASIONWAVES_CACHE", str(tmp_path / "cache"))
    compiled = []
    monkeypatch.setattr(source, "_compile", lambda text: compiled.append(compile(text)) or compiled[-1])

    def run(model=MODEL):
        assert final(model) == expected
        return bool(compiled[-1].cache_hits)

    return run


def test_one_entry_serves_every_model_of_one_form(afresh):
    assert not afresh()
    assert afresh()
    assert afresh(iw.Model({"prey": "rate*prey*(1-prey^5)"}, {"prey": "D"}, {"rate": 1, "D": 0.5}))


def test_a_damaged_entry_is_recompiled_and_mended(afresh):
    afresh()
    (entry,) = cache.folder().iterdir()
    whole = entry.read_bytes()
    for damaged in (b"", whole[:1000], whole[:500] + bytes(100) + whole[600:]):
        entry.write_bytes(damaged)
        assert not afresh()
        assert afresh()


def test_a_cache_that_cannot_be_written_only_costs_a_recompile(afresh):
    cache.folder().write_text("a file, where the folder should be")
    assert not afresh()
    assert not afresh()


def test_two_processes_share_a_cache(tmp_path):
    expected = final()
    # The shared loops are large and slow to compile, so they are copied in. Both race for the model.
    for entry in cache.folder().glob("[0-9a-f]*"):
        if b"_advance" in entry.read_bytes():
            shutil.copy(entry, tmp_path)
    before = len(list(tmp_path.iterdir()))
    settings = {"env": os.environ | {"INVASIONWAVES_CACHE": str(tmp_path)}, "stdout": subprocess.PIPE}
    processes = [subprocess.Popen([sys.executable, "-c", SCRIPT], text=True, **settings) for _ in range(2)]
    assert [process.communicate()[0].split() for process in processes] == [[str(expected), "0"]] * 2
    assert len(list(tmp_path.iterdir())) == before + 1
