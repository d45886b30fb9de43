"""One papermill run. Text goes in and text comes out, so a worker needs no disk in common with us."""

import json
import logging
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import nbformat
import papermill
from nbclient.exceptions import CellTimeoutError, DeadKernelError

from .kernels import Kernels
from .outputs import Outcome, stamp

# Seconds. On a loaded machine nbclient's own limits, 60 and 4, would end runs that are sound.
_WAIT_FOR_START = 600
_WAIT_FOR_OUTPUT = 120
_CUT_SHORT = ("KeyboardInterrupt", "MemoryError")


def execute(
    source: str,
    parameters: Mapping[str, Any],
    kernels: Kernels,
    *,
    timeout: int | None = None,
    progress: bool = False,
) -> Outcome:
    """Run the notebook `source` in an empty folder, in a new kernel."""
    logging.getLogger("papermill").setLevel(logging.CRITICAL)  # what it would log is in the outcome
    start = time.monotonic()
    # papermill runs a copy, and does not hand that back when a run is cut short. The hook catches it.
    copies = [nbformat.reads(source, as_version=4)]
    with tempfile.TemporaryDirectory(prefix="iw-", ignore_cleanup_errors=True) as scratch:
        results_file, log = Path(scratch, "results.json"), Path(scratch, "kernel.log")
        log.touch()
        try:
            papermill.execute_notebook(
                copies[0],
                None,
                {**parameters, "results": results_file.name},
                kernel_name="python3",
                language="python",
                progress_bar=progress,
                request_save_on_cell_execute=False,
                start_timeout=_WAIT_FOR_START,
                execution_timeout=timeout,
                iopub_timeout=_WAIT_FOR_OUTPUT,
                kernel_manager_class=kernels.manager(Path(scratch), log),
                on_notebook_start=lambda notebook: copies.append(notebook),
            )
        except papermill.PapermillExecutionError as error:
            status = "lost" if error.ename in _CUT_SHORT else "failed"
            reason, results = f"{error.ename}: {error.evalue}", None
        except (CellTimeoutError, RuntimeError) as error:
            status, reason, results = "lost", _why_lost(error, timeout, log), None
            _mark_the_end(copies[-1], reason)
        else:
            status, reason, results = _judged(results_file)
    stamp(copies[-1])
    return Outcome(status, reason, round(time.monotonic() - start, 2), nbformat.writes(copies[-1]), results)


def _why_lost(error: Exception, timeout: int | None, log: Path) -> str:
    if isinstance(error, DeadKernelError):
        return "The kernel died. It may have run out of memory."
    if not isinstance(error, CellTimeoutError):
        last_words = log.read_text(errors="replace").strip().rpartition("\n")[2]
        return f"{error}. {last_words}".strip()
    # nbclient raises the same error for output that lags.
    if timeout is None or "Timeout waiting for IOPub output" in str(error):
        return (
            f"A cell ended, but its output did not come in {_WAIT_FOR_OUTPUT} s. Is the machine overloaded?"
        )
    return f"A cell ran for more than {timeout} s."


def _mark_the_end(notebook: Any, reason: str) -> None:
    """Show the reason under the last cell that started."""
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    started = [cell for cell in code if cell.metadata.get("papermill", {}).get("start_time")]
    last = started[-1] if started else code[0]
    last.outputs.append(nbformat.v4.new_output("error", ename="Stopped", evalue=reason, traceback=[reason]))


def _judged(results_file: Path) -> tuple[str, str, str | None]:
    """The status, reason and results of a notebook that ran to its end."""
    place = "to the path in its parameter `results`"
    if not results_file.is_file():
        return "failed", f"The notebook wrote nothing {place}.", None
    try:
        text = results_file.read_text("utf-8-sig")
        content = json.loads(text, parse_constant=_refuse_constant)
    except (ValueError, RecursionError) as error:
        return "failed", f"What the notebook wrote {place} is not strict JSON: {error}.", None
    if not isinstance(content, dict) or not isinstance(content.get("results"), dict):
        form = '{"format": 1, "results": {"name": value}}'
        return "failed", f'What the notebook wrote {place} has no mapping "results". Write {form}.', None
    return "ok", "", text


def _refuse_constant(name: str) -> None:
    raise ValueError(f"it holds {name}, which must be written as null")
