"""What users stored with a release opens whole. Release 0.1.0 wrote these runs, results and sweeps."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import invasionwaves as iw
from invasionwaves.batch.cli import main

RELEASE = Path(__file__).parent / "0.1.0"


def test_a_run_opens_with_its_own_x_t_and_u_x(tmp_path):
    run = iw.load_run(RELEASE / "run.npz")
    kinetics = {"u": "r*u*(1-u) - u*x", "x": "u*x - t*x"}
    assert run.model == iw.Model(kinetics, {"u": "laplace(u_x)", "x": 1}, {"r": 1.5, "t": 0.4, "u_x": 2})
    assert not run.model.coordinates and not run.model.velocities.any()
    assert (run.dx, run.noise, run.seed) == (0.25, (0.01, 0), 3)
    run.save(tmp_path / "again.npz")
    with np.load(RELEASE / "run.npz") as then, np.load(tmp_path / "again.npz") as now:
        assert all(np.array_equal(then[name], now[name]) for name in ("x", "t", "densities"))


def test_a_model_file_means_what_it_meant():
    model = iw.load_model(RELEASE / "model.yaml")
    assert model.species == ("prey", "young", "adults")
    assert model.diffusivities.diagonal().tolist() == [1, 0, 2]
    assert model.rates([0.1, 1, 1]) == pytest.approx([0.09 - 0.5, 0.5 / 1.2 - 2, 2 - 1 / 1.56])


def test_a_parameter_file_still_drives_its_chapter(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    file = str(RELEASE / "parameters.json")
    main(["run", "dagbovie-sherratt-2014", "-f", file, "-p", "simulate", "false", "-o", "out"])
    parameters = json.loads((tmp_path / "out/results.json").read_text())["parameters"]
    assert (parameters["k"], parameters["D_v"]) == (8.5, 3)


def test_a_sweep_opens_with_all_its_points(tmp_path, monkeypatch):
    shutil.copytree(RELEASE, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sweep/results.csv").unlink()
    with pytest.raises(SystemExit, match="0"):
        main(["sweep", "inverse.ipynb", "--vary", "k=2,4", "-o", "sweep"])
    stored = [path.relative_to(RELEASE) for path in RELEASE.glob("sweep/**/*.*") if path.name != "sweep.json"]
    assert len(stored) == 7
    assert all((tmp_path / name).read_text() == (RELEASE / name).read_text() for name in stored)
