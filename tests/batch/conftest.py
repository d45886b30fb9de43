import csv
import json
import signal
import subprocess
import sys
import time
import warnings

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from invasionwaves import ModelWarning
from invasionwaves.batch import campaign
from invasionwaves.batch.cli import main
from invasionwaves.batch.folder import SweepFolder
from invasionwaves.batch.outputs import Outcome, stamp

PARAMETERS = """\
k: float = 8.2  # a rate, with k = 0 fatal
count: int = 3  # how many
flag: bool = False  # a switch
label: str = "# none"  # any text
sizes: list = [1.0, 2.0]  # some numbers
rates: dict = {
    "u": "u*(1-u)",
    "δ": 2,
}  # a mapping
diary: str = ""  # a folder in which each start is noted
hold: float = -1.0  # a run at this k or above waits while the diary holds a file called hold
results: str = ""
"""

WORK = """\
import json, os, pathlib, sys, time
if diary:
    pathlib.Path(diary, f"{k} {os.getpid()} {os.getppid()}").touch()
    for _ in range(6000):
        if 0 <= hold <= k and pathlib.Path(diary, "hold").exists():
            time.sleep(0.05)
if k == 13:
    os._exit(1)
found = {"inverse": 1 / k, "k": k, "text": label, "rates": rates, "python": sys.executable}
"""


@pytest.fixture
def toy(tmp_path, monkeypatch):
    """A notebook with a chapter's form that imports nothing heavy, in the current folder."""
    cells = [
        new_markdown_cell("# A toy"),
        new_code_cell(PARAMETERS, metadata={"tags": ["parameters"]}),
        new_code_cell(WORK),
        new_code_cell("found['paper'] = True", metadata={"tags": ["paper"]}),
        new_code_cell("found['slider'] = True", metadata={"tags": ["slider"]}),
        new_code_cell("pathlib.Path(results).write_text(json.dumps({'format': 1, 'results': found}));"),
    ]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    nbformat.write(new_notebook(cells=cells, metadata={"kernelspec": kernel}), tmp_path / "toy.ipynb")
    monkeypatch.chdir(tmp_path)
    return "toy.ipynb"


@pytest.fixture
def cli(capsys):
    """The command in this process, giving its status and all that it printed."""

    def call(*arguments):
        try:
            with warnings.catch_warnings(action="default", category=ModelWarning):  # they print as notes
                main(list(map(str, arguments)))
            status = 0
        except SystemExit as stop:
            status = stop.code
        return status, "".join(capsys.readouterr())

    return call


@pytest.fixture
def launch():
    """The command in a process of its own."""
    started = []

    def start(*arguments):
        command = [sys.executable, "-m", "invasionwaves", *map(str, arguments)]
        # Tests started in a shell's background ignore Ctrl-C, and a child would inherit that.
        ours = signal.signal(signal.SIGINT, signal.default_int_handler)
        try:
            process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        finally:
            signal.signal(signal.SIGINT, ours)
        started.append(process)
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()
        process.stdout.close()


@pytest.fixture
def until():
    def wait(condition):
        for _ in range(6000):
            if found := condition():
                return found
            time.sleep(0.05)
        pytest.fail("The awaited event never came.")

    return wait


@pytest.fixture
def table():
    def rows(folder):
        with open(f"{folder}/results.csv", encoding="utf-8", newline="") as file:
            return list(csv.DictReader(file))

    return rows


@pytest.fixture
def instant(monkeypatch):
    """No kernels: each run's parameters are its results, and it fails at a negative k. Lists the runs."""
    calls = []

    def execute(source, values, kernels, **_):
        calls.append(values)
        notebook = json.loads(source)
        stamp(notebook)
        if values.get("k", 0) < 0:
            return Outcome("failed", "k is negative.", notebook=json.dumps(notebook))
        return Outcome("ok", notebook=json.dumps(notebook), results=json.dumps({"results": values}))

    monkeypatch.setattr(campaign, "execute", execute)
    return calls


@pytest.fixture
def script(tmp_path, monkeypatch):
    """Writes a notebook with the parameter k and these cells, in the current folder."""
    monkeypatch.chdir(tmp_path)

    def write(*cells, parameters="k: int = 0"):
        first = new_code_cell(f'{parameters}\nresults: str = ""', metadata={"tags": ["parameters"]})
        nbformat.write(new_notebook(cells=[first, *map(new_code_cell, cells)]), "script.ipynb")
        return "script.ipynb"

    return write


@pytest.fixture
def no_pictures(monkeypatch):
    """A sweep's picture takes longer than its instant points."""
    monkeypatch.setattr(SweepFolder, "write_picture", lambda _: False)
