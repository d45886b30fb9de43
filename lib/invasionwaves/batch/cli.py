"""The `invasionwaves` command."""

import json
import sys
import warnings
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from .. import __version__
from ..errors import ModelError
from ..model.files import entries
from ..result import short
from . import book, outputs, report_page
from .case import Case
from .chapters import Source, paths
from .outputs import REPORT, RESULTS

FAILED, MISTAKE, INTERRUPTED = 1, 2, 130
_FOLDER = click.Path(file_okay=False, path_type=Path)


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, message="invasionwaves %(version)s")
def command() -> None:
    """Run the chapters of the invasionwaves book in batch."""


def _chapter_options(function: Callable[..., None]) -> Callable[..., None]:
    options = [
        click.argument("chapter"),
        click.option("-p", "--parameter", "pairs", nargs=2, multiple=True, metavar="NAME VALUE",
                     help="Set a parameter, or one entry of a mapping, as in parameters.k. Overrides -f."),
        click.option("-f", "--file", "files", multiple=True, type=click.Path(dir_okay=False, path_type=Path),
                     help="Read parameters from a YAML, JSON or TOML file."),
        click.option("--encoding", metavar="NAME", help="The file's code page, if it is not Unicode."),
        click.option("-o", "--output", required=True, type=_FOLDER, metavar="DIR", help="Where to write."),
        click.option("--paper", is_flag=True, help="Also run the cells tagged `paper`: the paper's figures."),
        click.option("--timeout", type=click.IntRange(1), metavar="SECONDS", help="Time limit for a cell."),
    ]  # fmt: skip
    for option in reversed(options):
        function = option(function)
    return function


def _case(source: Source, files: tuple[Path, ...], encoding: str | None, pairs: Any) -> Case:
    if len(files) > 1:
        raise ModelError("-f is given twice. Put the parameters in one file, and override them with -p.")
    return Case(source, entries.read(files[0], encoding, source.parameters) if files else {}, pairs)


@command.command("list")
@click.argument("chapter", required=False)
def list_chapters(chapter: str | None) -> None:
    """Show the chapters, or one, with each parameter's default and meaning."""
    for source in map(Source, [chapter] if chapter else paths()):
        click.echo(f"{click.style(source.name, bold=True)}: {source.title}")
        defaults = [
            f"{name} = {json.dumps(each.default, ensure_ascii=False)}"
            for name, each in source.parameters.items()
        ]
        width = max((len(text) for text in defaults if len(text) < 36), default=0)
        for text, each in zip(defaults, source.parameters.values(), strict=True):
            gap = "  " if len(text) <= width else "\n" + " " * (width + 6)
            click.echo(f"    {text:{width}}{gap}{each.meaning}")
        click.echo()


@command.command()
@_chapter_options
def run(
    chapter: str, pairs: Any, files: Any, encoding: str | None, output: Path, paper: bool, timeout: int | None
) -> None:
    """Run a chapter's worked case. Writes the executed notebook and results.json."""
    source = Source(chapter)
    case = _case(source, files, encoding, pairs)
    case.check_model()
    notebook, results, page = (output / name for name in (f"{source.name}.ipynb", RESULTS, REPORT))
    if notebook.resolve() == source.path.resolve():
        raise ModelError(f"The executed notebook would overwrite {chapter}. Choose another folder with -o.")
    outputs.require_ours([notebook, results, page] if source.takes_a_model else [notebook, results])
    outputs.require_writable(output)
    outputs.clear(output, source.name)
    from .campaign import run_once  # papermill is slow to import, so mistakes are found first

    outcome = run_once(source.text(without=[] if paper else ["paper"]), case.at({}), timeout)
    if source.takes_a_model:
        outcome = report_page.with_page(report_page.judged(outcome))
    outcome.save(output, source.name)
    if outcome.results is None:
        _stop(
            f"{outcome.reason.removeprefix('ModelError: ')}\nThe notebook as far as it ran is {notebook}.",
            FAILED,
        )
    elif outcome.report is None:
        for name, value in outcome.values.items():
            if value is not None and not isinstance(value, list | dict):
                click.echo(f"{name} = {short(value)}")
        click.echo(f"Wrote {notebook} and {results}.", err=True)
    else:
        click.echo(report_page.for_terminal(outcome.values))
        if outcome.status != "ok":
            _stop(f"The report has no answer. What it did find is in {page}.", FAILED)
        click.echo(f"Wrote {page}, {notebook} and {results}.", err=True)


@command.command()
@_chapter_options
@click.option("--vary", multiple=True, required=True, metavar="NAME=VALUES",
              help="FIRST:LAST:COUNT, FIRST:LAST:COUNT:log or A,B,C. Repeat it for a grid.")  # fmt: skip
@click.option("-j", "--jobs", type=click.IntRange(1), metavar="N", help="Runs at once. Default: one a core.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@click.option("--keep-failed-only", is_flag=True, help="Keep only the notebooks of points that go wrong.")
def sweep(
    chapter: str,
    pairs: Any,
    files: Any,
    encoding: str | None,
    output: Path,
    paper: bool,
    vary: Any,
    **how: Any,
) -> None:
    """Run a chapter at every point of a grid. Writes results.csv. The same command resumes it."""
    from .folder import PICTURE, TABLE, SweepFolder
    from .vary import axes_of

    if how["jobs"] and how["scheduler"]:
        raise ModelError("--jobs is for this machine. With --scheduler the workers' threads set the number.")
    source = Source(chapter)
    case = _case(source, files, encoding, pairs)
    axes = axes_of(vary, case)
    if both := [name for name, _ in pairs if name in axes]:
        raise ModelError(f"{both[0]!r} has both -p and --vary. Keep one.")
    without = ["slider"] if paper else ["slider", "paper"]
    plan = {"chapter": source.name, "version": __version__, "paper": paper, "vary": axes, "fixed": case.given}
    folder = SweepFolder(output, plan | {"code": source.fingerprint(without)}, source.in_the_book)
    case.check_model(folder.points)
    with folder.open():
        from .campaign import run_points

        run_points(folder, case, source.text(without), **how)
    counts = Counter(map(folder.status, range(len(folder.points))))
    tally = ", ".join(f"{counts[status]} {status}" for status in ("ok", "failed", "lost") if counts[status])
    picture = f", and the picture {output / PICTURE}" if folder.write_picture() else ""
    again = " The same command runs the lost points again." if counts["lost"] else ""
    click.echo(f"{tally}. The table is {output / TABLE}{picture}.{again}")
    sys.exit(FAILED if counts["ok"] < len(folder.points) else 0)


@command.command("book")
@click.argument("folder", type=_FOLDER, metavar="DIR")
@click.option("--no-build", is_flag=True, help="Only copy the sources.")
def copy_book(folder: Path, no_build: bool) -> None:
    """Copy the book's sources to DIR, run every chapter and build the pages."""
    if not no_build:
        book.require_builder()
    book.copy(folder)
    if no_build:
        click.echo(f"The chapters are in {folder / 'book'}.")
    elif book.build(folder):
        click.echo(f"Open {folder / '_build' / 'html' / 'index.html'}.")
    else:
        _stop("The build failed. Its log is above.", FAILED)


def _stop(message: str, status: int) -> None:
    click.echo(f"Error: {message}", err=True)
    sys.exit(status)


def _note(message: Warning | str, *_: Any, **__: Any) -> None:
    click.echo(f"Note: {message}", err=True)


def main(arguments: list[str] | None = None) -> None:
    """A user's mistake ends in one message. Only a fault of ours gets a traceback."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # not every console has Greek
    with warnings.catch_warnings():
        warnings.showwarning = _note
        try:
            command.main(arguments, "invasionwaves", standalone_mode=False)
        except click.ClickException as error:
            error.show()
            sys.exit(MISTAKE)
        except click.Abort:
            _stop("Interrupted. A sweep resumes with the same command.", INTERRUPTED)
        except ModelError as error:
            _stop(str(error), MISTAKE)
        except OSError as error:
            _stop(f"{error.filename}: {error.strerror}." if error.filename else str(error), MISTAKE)
