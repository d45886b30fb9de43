"""The package as a user gets it: no extras, no checkout, and nothing from this environment."""

import json
import os
import shutil
import subprocess
import sys
import venv
import zipfile
from pathlib import Path

import pytest

from invasionwaves.batch.chapters import paths

pytestmark = pytest.mark.install

ROOT = Path(__file__).parents[2]
FISHER = "kinetics: {n: r*n*(1-n)}\ndispersal: {n: 1}\nparameters: {r: 4}\n"


def call(*command, cwd, status=0):
    environment = {
        name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "GIT_"))
    }
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr


def test_a_wheel_and_a_git_url_run_chapters_outside_the_checkout(tmp_path, table):
    # One test, so that the dependencies are installed once.
    repository, work, environment = tmp_path / "repository", tmp_path / "work", tmp_path / "env"
    for name in ("lib", "book"):
        shutil.copytree(ROOT / name, repository / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "_config.yml", "_toc.yml", ".gitignore"):
        shutil.copy(ROOT / name, repository)
    git = "git", "-c", "user.name=Test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"
    for arguments in (["init"], ["add", "."], ["commit", "-m", "The working tree"]):
        call(*git, *arguments, cwd=repository)
    pins = [line for line in (ROOT / "requirements.txt").read_text().splitlines() if "==" in line]
    (tmp_path / "pins.txt").write_text("\n".join(pins))
    work.mkdir()
    (work / "fisher.yaml").write_text(FISHER)
    venv.create(environment, symlinks=True)
    pip = sys.executable, "-m", "pip", "--python", environment / "bin" / "python"
    command = environment / "bin" / "invasionwaves"

    call(sys.executable, "-m", "pip", "wheel", "--no-deps", repository, cwd=tmp_path)
    [wheel] = tmp_path.glob("invasionwaves-*.whl")
    with zipfile.ZipFile(wheel) as archive:
        assert all(name.startswith("invasionwaves") for name in archive.namelist())
    call(*pip, "install", "--no-compile", "-c", "pins.txt", wheel, cwd=tmp_path)

    listing = call(command, "list", cwd=work)
    assert all(f"{name}: " in listing for name in paths())
    call(command, "run", "your-model", "-f", "fisher.yaml", "-o", "one", cwd=work)
    results = json.loads((work / "one" / "results.json").read_text())["results"]
    assert results["invasion_speed"] == pytest.approx(4)
    assert "[book]" in call(command, "book", "copy", cwd=work, status=2)
    call(command, "book", "copy", "--no-build", cwd=work)
    for name in call("git", "ls-files", "book", "_config.yml", "_toc.yml", cwd=repository).splitlines():
        assert (work / "copy" / name).read_bytes() == (repository / name).read_bytes()

    call(*pip, "uninstall", "--yes", "invasionwaves", cwd=tmp_path)
    assert not command.exists()
    call(*pip, "install", f"git+{repository.as_uri()}", cwd=tmp_path)
    shutil.rmtree(repository)

    sweep = command, "sweep", "your-model", "-f", "fisher.yaml", "--vary", "parameters.r=9", "-o", "many"
    assert "needs Dask" in call(*sweep, "--scheduler", "nowhere", cwd=work, status=2)
    call(*sweep, cwd=work)
    assert [float(row["invasion_speed"]) for row in table(work / "many")] == [pytest.approx(6)]
