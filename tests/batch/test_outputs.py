"""What a run leaves on disk, and what it must leave alone."""

import errno
import json
import shutil
import tempfile
from pathlib import Path

import pytest
from nbclient.exceptions import CellTimeoutError

from invasionwaves.batch import execute
from invasionwaves.batch.chapters import paths


def test_a_users_copy_of_a_chapter_is_never_replaced(cli, toy, instant):
    shutil.copy(paths()["your-model"], ".")
    status, text = cli("run", "your-model", "-o", ".")
    assert status == 2 and "would overwrite your-model.ipynb" in text and not instant
    assert Path("your-model.ipynb").read_bytes() == paths()["your-model"].read_bytes()


@pytest.mark.parametrize("name", ["results.json", "report.html"])
def test_a_users_other_files_are_never_replaced(cli, toy, instant, name):
    Path(name).write_text('{"mine": 1}')
    assert cli("run", "your-model", "-o", ".")[0] == 2
    assert Path(name).read_text() == '{"mine": 1}' and not instant


def test_our_own_notebook_is_replaced_until_it_is_edited(cli, toy, instant):
    assert cli("run", toy, "-o", "out")[0] == cli("run", toy, "-o", "out")[0] == 0
    executed = Path("out", toy)
    executed.write_text(executed.read_text().replace("# A toy", "# My notes"))
    assert cli("run", toy, "-o", "out")[0] == 2
    assert "My notes" in executed.read_text() and Path("out/results.json").exists()


@pytest.mark.parametrize("written_to, status", [("/scratch/iw-k3x9/executed.ipynb", 0), ("out/toy.ipynb", 2)])
def test_a_notebook_of_version_0_1_is_ours_and_one_of_plain_papermill_is_not(
    cli, toy, instant, written_to, status
):
    Path("out").mkdir()
    Path("out", toy).write_text(
        json.dumps({"cells": [], "metadata": {"papermill": {"output_path": written_to}}})
    )
    assert cli("run", toy, "-o", "out")[0] == status


@pytest.mark.parametrize("command", [["run"], ["sweep", "--vary", "k=1"]])
def test_a_folder_that_takes_no_files_is_refused_before_the_work(cli, toy, instant, monkeypatch, command):
    def read_only(**_):  # permissions would not stop root
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(tempfile, "TemporaryFile", read_only)
    status, text = cli(*command, toy, "-o", "out")
    assert status == 2 and "Cannot write in out: Read-only" in text and not instant


def test_a_timeout_leaves_the_notebook_as_far_as_it_ran(cli, script):
    status, text = cli(
        "run", script("print(6 * 7)", "import time; time.sleep(300)"), "--timeout", 3, "-o", "out"
    )
    assert status == 1 and "more than 3 s" in text
    *_, done, stopped = json.loads(Path("out/script.ipynb").read_text())["cells"]
    assert done["outputs"][0]["text"] == ["42\n"] and "more than 3 s" in stopped["outputs"][-1]["evalue"]


@pytest.mark.parametrize("timeout", [None, 5])
def test_output_that_lags_is_not_called_a_timeout(cli, script, monkeypatch, timeout):
    def lagging(*_, **__):
        cell = execute.nbformat.v4.new_code_cell("1")
        raise CellTimeoutError.error_from_timeout_and_cell("Timeout waiting for IOPub output", 4, cell)

    monkeypatch.setattr(execute.papermill, "execute_notebook", lagging)
    status, text = cli("run", script("1"), *(["--timeout", timeout] if timeout else []), "-o", "out")
    assert status == 1 and "output did not come" in text and "ran for more" not in text


def test_a_notebook_is_ok_only_with_sound_results(cli, script, table, no_pictures):
    notebook = script(
        """texts = ['{"results": {"a": 1}}', '{"results": ', '{"a": 1}', '{"results": {"a": NaN}}', None]""",
        "import pathlib\nif texts[k]: pathlib.Path(results).write_text(texts[k])",
        "1 / k",
    )
    assert cli("sweep", notebook, "--vary", "k=0:4:5", "-j", 1, "-o", "out")[0] == 1
    reasons = ["ZeroDivisionError", "not strict JSON", 'no mapping "results"', "holds NaN", "wrote nothing"]
    for row, reason in zip(table("out"), reasons, strict=True):
        assert row["status"] == "failed" and reason in row["reason"]
    assert not list(Path("out").glob("points/*/results.json"))
