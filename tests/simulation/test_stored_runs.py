"""Runs on disk and in pickles."""

import pickle

import numpy as np
import pytest

import invasionwaves as iw


@pytest.fixture(scope="module")
def run():
    model = iw.Model(
        {"ñ": "r*ñ*(1-ñ)", "v": "ñ - v"}, {"ñ": "kernel(1, -a, a)", "v": "r"}, {"r": 0.1 + 0.2, "a": 1}
    )
    return iw.simulate(
        model, {"ñ": lambda x: x < 3, "v": 0}, length=20, duration=5, frames=4, noise={"v": 0.01}
    )


def same(first, second):
    names = ["model", "dx", "dt", "noise", "seed", "x", "t", "densities"]
    return all(np.array_equal(getattr(first, name), getattr(second, name)) for name in names)


def test_a_run_survives_a_file_and_a_pickle(run, tmp_path):
    run.save(tmp_path / "run")
    assert [path.name for path in tmp_path.iterdir()] == ["run"]
    assert same(iw.load_run(str(tmp_path / "run")), run)
    assert same(pickle.loads(pickle.dumps(run)), run)
    with np.load(tmp_path / "run", allow_pickle=False) as stored:
        assert dict(stored).keys() == {"format", "model", "settings", "x", "t", "densities"}


def test_a_failed_save_leaves_the_old_file(run, tmp_path, monkeypatch):
    def fill_the_disk(file, **_):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    run.save(tmp_path / "run.npz")
    monkeypatch.setattr(np, "savez", fill_the_disk)
    with pytest.raises(iw.ModelError, match="No space"):
        run.save(tmp_path / "run.npz")
    assert len(list(tmp_path.iterdir())) == 1 and same(iw.load_run(tmp_path / "run.npz"), run)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2}, "format 2"),
        ({"x": np.zeros(3)}, "do not fit"),
        ({"model": np.array([{}])}, "not a whole"),
    ],
)
def test_a_foreign_file_is_refused(run, tmp_path, change, message):
    run.save(tmp_path / "run.npz")
    with np.load(tmp_path / "run.npz") as stored:
        np.savez(tmp_path / "other.npz", **dict(stored) | change)
    with pytest.raises(iw.ModelError, match=message):
        iw.load_run(tmp_path / "other.npz")


def test_damage_is_never_read_quietly(run, tmp_path):
    path, random = tmp_path / "run.npz", np.random.default_rng(0)
    with pytest.raises(iw.ModelError, match="Cannot read"):
        iw.load_run(path)
    run.save(path)
    whole = path.read_bytes()
    for place in [
        *random.integers(len(whole), size=20),
        *range(0, 200, 3),
        *range(len(whole) - 400, len(whole), 3),
    ]:
        for damaged in (whole[:place], whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :]):
            path.write_bytes(damaged)
            try:
                loaded = iw.load_run(path)
            except iw.ModelError:
                continue
            assert same(loaded, run)


@pytest.mark.parametrize("path", ["", "."])
def test_a_path_without_a_name_is_refused(run, tmp_path, monkeypatch, path):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(iw.ModelError, match="Cannot write"):
        run.save(path)
    assert not list(tmp_path.iterdir())
