import json
import sys
from pathlib import Path

import pytest

from invasionwaves.batch import book
from invasionwaves.batch.case import Case
from invasionwaves.batch.chapters import Source, paths
from invasionwaves.batch.vary import axes_of


def results(folder):
    return json.loads(Path(folder, "results.json").read_text("utf-8"))["results"]


def test_list_shows_every_chapter_with_defaults_and_meanings(cli):
    status, text = cli("list")
    assert status == 0 and "your-model" in paths() and "primer" not in text
    for name in paths():
        source = Source(name)
        assert source.title and f"{name}: {source.title}" in text
        assert all(each.meaning and each.meaning in text for each in source.parameters.values())


def test_list_reads_awkward_declarations(cli, toy):
    text = " ".join(cli("list", toy)[1].split())
    assert "k = 8.2 a rate, with k = 0 fatal" in text
    assert 'label = "# none" any text' in text
    assert '"δ": 2} a mapping' in text


def test_run_ignores_the_users_kernel_and_keeps_text_as_text(cli, toy, tmp_path, monkeypatch):
    kernel = tmp_path / "jupyter" / "kernels" / "python3"
    kernel.mkdir(parents=True)
    spec = {"argv": ["no-such-python"], "display_name": "Broken", "language": "python"}
    (kernel / "kernel.json").write_text(json.dumps(spec))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path / "jupyter"))
    Path("case.yaml").write_text("k: 4\nrates: {v: 1, w: 2}")
    label, folder = '"; 1/0 #\n\\ {k} <b>δ</b>', "out {k} δ"
    given = ["-p", "k", "-1e-1", "-p", "label", label, "-p", "rates.w", "v²"]
    status, text = cli("run", toy, "-f", "case.yaml", *given, "-o", folder)
    assert status == 0 and "inverse = -10" in text
    expected = {"inverse": -10, "k": -0.1, "text": label, "rates": {"v": 1, "w": "v²"}, "slider": True}
    assert results(folder) == expected | {"python": sys.executable}
    assert sorted(path.name for path in Path(folder).iterdir()) == ["results.json", "toy.ipynb"]


def test_paper_adds_cells_and_a_failed_run_leaves_no_old_results(cli, toy):
    assert cli("run", toy, "--paper", "-o", "out")[0] == 0
    assert results("out")["paper"]
    status, text = cli("run", toy, "-p", "k", 0, "-o", "out")
    assert status == 1 and "ZeroDivisionError" in text and "Traceback" not in text
    assert not Path("out/results.json").exists()
    assert "ZeroDivisionError" in Path("out/toy.ipynb").read_text("utf-8")


@pytest.mark.parametrize(
    "option, values",
    [
        ("k=7.8:8.2:5", [7.8, 7.9, 8.0, 8.1, 8.2]),
        ("k = 1 : −1 : 3", [1.0, 0.0, -1.0]),
        ("k=1e-12:1e-6:4:log", [1e-12, 1e-10, 1e-8, 1e-6]),
        ("k=1.2,3", [1.2, 3.0]),
        ("count=1:5:3", [1, 3, 5]),
        ("flag=true, no", [True, False]),
        ("rates.u=max(u, 1),2", ["max(u, 1)", 2.0]),
    ],
)
def test_vary(toy, option, values):
    assert repr(list(axes_of((option,), Case(Source(toy), {})).values())) == repr([values])


@pytest.mark.parametrize(
    "line, message",
    [
        ("run your-modle -o out", "Did you mean 'your-model'"),
        ("run absent.ipynb -o out", "absent.ipynb: No such file"),
        ("run toy.ipynb", "Missing option '-o'"),
        ("run toy.ipynb -o .", "would overwrite"),
        ("run toy.ipynb -o toy.ipynb", "is a file"),
        ("run toy.ipynb -o out -p K 1", "Did you mean 'k'"),
        ("run toy.ipynb -o out -p k 8,2", "Use a point"),
        ("run toy.ipynb -o out -p k 9**9**9", "must be a number"),
        ("run toy.ipynb -o out -p k 1 -p k 2", "given twice"),
        ("run toy.ipynb -o out -p δ 1", "Write rates.δ"),
        ("run toy.ipynb -o out -p rates.x 1", "rates.u, rates.δ"),
        ("run toy.ipynb -o out -f absent.yaml", "absent.yaml: No such file"),
        ("run toy.ipynb -o out -f toy.ipynb --encoding elvish", "not an encoding"),
        ("sweep toy.ipynb -o out --vary k", "FIRST:LAST:COUNT"),
        ("sweep toy.ipynb -o out --vary k=1:2", "FIRST:LAST:COUNT"),
        ("sweep toy.ipynb -o out --vary k=1:2:0.1", "counts the values"),
        ("sweep toy.ipynb -o out --vary k=7,8:8,8:3", "Use a point"),
        ("sweep toy.ipynb -o out --vary k=1,2;3", "point for decimals"),
        ("sweep toy.ipynb -o out --vary k=1,,2", "missing"),
        ("sweep toy.ipynb -o out --vary k=1,1.0", "twice"),
        ("sweep toy.ipynb -o out --vary k=0:1:3:log", "cross 0"),
        ("sweep toy.ipynb -o out --vary count=1:2:3", "whole number"),
        ("sweep toy.ipynb -o out --vary sizes=1,2", "single values"),
        ("sweep toy.ipynb -o out --vary k=1,2 --vary k=3", "varied twice"),
        ("sweep toy.ipynb -o out --vary k=1,2 -p k 3", "both -p and --vary"),
        ("sweep toy.ipynb -o out --vary k=1:2:1e12", "at most 100000"),
        ("sweep toy.ipynb -o out --vary k=1:2:1000 --vary hold=1:2:1000", "limit"),
    ],
)
def test_a_mistake_ends_in_one_message_and_writes_nothing(cli, toy, line, message):
    status, text = cli(*line.split())
    assert status == 2 and message in text and text.count("Error:") == 1
    assert not Path("out").exists()


@pytest.mark.parametrize("content", ["k: 1", "[]", "{}", '{"nbformat": 4}'])
def test_a_file_that_is_no_notebook(cli, tmp_path, content):
    (tmp_path / "odd.ipynb").write_text(content)
    status, text = cli("list", tmp_path / "odd.ipynb")
    assert status == 2 and "not a notebook" in text


def test_book_is_copied_and_an_edit_is_never_overwritten(cli, tmp_path):
    assert cli("book", tmp_path, "--no-build")[0] == cli("book", tmp_path, "--no-build")[0] == 0
    assert (tmp_path / "book/beyond/your-model.ipynb").read_bytes() == paths()["your-model"].read_bytes()
    (tmp_path / "_toc.yml").write_text("mine")
    status, text = cli("book", tmp_path, "--no-build")
    assert status == 2 and "_toc.yml differs" in text and (tmp_path / "_toc.yml").read_text() == "mine"


def test_book_is_built(cli, toy, tmp_path, monkeypatch):
    (tmp_path / "book").mkdir()
    text = Path(toy).read_text("utf-8").replace("pathlib.Path(results).write_text", "print")
    (tmp_path / "book" / toy).write_text(text, "utf-8")
    (tmp_path / "_toc.yml").write_text("format: jb-book\nroot: book/toy\n")
    (tmp_path / "_config.yml").write_text("execute: {execute_notebooks: force, timeout: 600}\n")
    monkeypatch.setattr(book, "root", lambda: tmp_path)
    assert cli("book", "my copy")[0] == 0
    assert str(1 / 8.2) in Path("my copy/_build/html/book/toy.html").read_text("utf-8")
