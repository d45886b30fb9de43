"""Compiled code: what is shared between models, and the cache on disk."""

import os
import subprocess
import sys

import numba
import pytest

import invasionwaves as iw
from invasionwaves.simulation.engine import cache, stage

SCRIPT = """
import invasionwaves as iw
from invasionwaves.simulation.engine import loops
run = iw.simulate(iw.Model({"u": "u*(1-u^5)"}, 1), {"u": 0.1}, length=1, duration=1, dx=0.25)
print(run["u"][-1, 0], len(loops.advance().stats.cache_misses))
"""


def final(model):
    return iw.simulate(model, {model.species[0]: 0.1}, length=1, duration=1, dx=0.25).densities[0, -1, 0]


def triple(x):
    return 3 * x


@pytest.fixture
def was_cached(tmp_path, monkeypatch):
    """Compile as a new process would, with a cache of its own. Gives whether the code was found there."""
    monkeypatch.setenv("INVASIONWAVES_CACHE", str(tmp_path / "cache"))

    def compile():
        function = cache.compiled(triple, "float64(float64)")
        assert function(2.0) == 6
        return bool(function.stats.cache_hits)

    return compile


def test_one_stage_serves_every_model_of_one_form():
    expected = final(iw.Model({"u": "r*u*(1-u^5)"}, {"u": 1}, {"r": 1}))
    compiled = stage.euler_stage.cache_info().misses
    assert final(iw.Model({"prey": "rate*prey*(1-prey^5)"}, {"prey": "D"}, {"rate": 1, "D": 0.5})) == expected
    assert stage.euler_stage.cache_info().misses == compiled


def test_a_damaged_entry_is_recompiled_and_mended(was_cached):
    assert not was_cached()
    (entry,) = cache.folder().iterdir()
    whole = entry.read_bytes()
    for damaged in (b"", whole[:1000], whole[:1500] + b"\xff" * 100 + whole[1600:]):
        entry.write_bytes(damaged)
        assert not was_cached()
        assert was_cached()


def test_a_cache_that_cannot_be_written_only_costs_a_recompile(was_cached):
    cache.folder().write_text("a file, where the folder should be")
    assert not was_cached()
    assert not was_cached()


def test_a_cache_that_can_only_be_read_still_serves(was_cached, monkeypatch):
    was_cached()
    monkeypatch.setattr(cache, "replacing", None)
    assert was_cached()


def test_no_temporary_folder_only_costs_a_recompile(was_cached, monkeypatch, tmp_path):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "missing"))
    assert not was_cached()


def test_numbas_own_setting_is_left_alone(was_cached):
    before = numba.config.CACHE_DIR
    was_cached()
    assert before == numba.config.CACHE_DIR


def test_two_processes_race_for_an_empty_cache_and_a_third_finds_it_whole(tmp_path):
    expected = str(final(iw.Model({"u": "u*(1-u^5)"}, 1)))

    def start():
        settings = os.environ | {"INVASIONWAVES_CACHE": str(tmp_path)}
        return subprocess.Popen(
            [sys.executable, "-c", SCRIPT], text=True, env=settings, stdout=subprocess.PIPE
        )

    assert [process.communicate()[0].split()[0] for process in (start(), start())] == [expected] * 2
    assert start().communicate()[0].split() == [expected, "0"]
    assert len(list(tmp_path.iterdir())) == 1
