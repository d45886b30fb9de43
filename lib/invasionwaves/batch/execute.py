"""One papermill run. Text goes in and text comes out, so a worker needs no disk in common with us."""

import logging
import os
import signal
import sys
import tempfile
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import CellTimeoutError, DeadKernelError

from .storage import write_text

KERNEL = {
    "argv": [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"],
    "display_name": "Python 3",
    "language": "python",
}
_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")
_running: set[Any] = set()


@dataclass(frozen=True)
class Outcome:
    """How a run ended: `"ok"`, `"failed"` if the chapter raised, or `"lost"` if it was cut short."""

    status: str
    reason: str = ""
    seconds: float = 0.0
    notebook: str | None = None
    results: str | None = None

    def save(self, folder: Path, chapter: str) -> None:
        """Write the executed notebook and the results, and leave neither from an earlier run."""
        for name, text in ((f"{chapter}.ipynb", self.notebook), ("results.json", self.results)):
            if text is None:
                (folder / name).unlink(missing_ok=True)
            else:
                write_text(folder / name, text)


def execute(
    source: str,
    parameters: Mapping[str, Any],
    *,
    timeout: int | None = None,
    progress: bool = False,
    one_thread: bool = False,
) -> Outcome:
    """Run the notebook `source` in an empty folder, in a new kernel of this interpreter."""
    logging.getLogger("papermill").setLevel(logging.CRITICAL)  # what it would log is in the outcome
    start, status, reason = time.monotonic(), "ok", ""
    with tempfile.TemporaryDirectory(prefix="iw-", ignore_cleanup_errors=True) as scratch:
        folder = Path(scratch)
        executed, results, log = folder / "executed.ipynb", folder / "results.json", folder / "kernel.log"
        try:
            with log.open("wb") as stream:
                papermill.execute_notebook(
                    nbformat.reads(source, as_version=4),
                    str(executed).replace("{", "{{").replace("}", "}}"),  # papermill formats its paths
                    {**parameters, "results": results.name},
                    kernel_name="python3",
                    language="python",
                    progress_bar=progress,
                    request_save_on_cell_execute=False,
                    start_timeout=600,
                    execution_timeout=timeout,
                    kernel_manager_class=_manager(folder, stream, one_thread),
                )
        except papermill.PapermillExecutionError as error:
            status = "lost" if error.ename in ("KeyboardInterrupt", "MemoryError") else "failed"
            reason = f"{error.ename}: {error.evalue}"
        except CellTimeoutError:
            status, reason = "lost", f"A cell ran for more than {timeout} s."
        except DeadKernelError:
            status, reason = "lost", "The kernel died. It may have run out of memory."
        except RuntimeError as error:
            last = log.read_text(errors="replace").strip().rpartition("\n")[2]
            status, reason = "lost", f"{error}. {last}"
        if status == "ok" and not results.exists():
            status, reason = "failed", "The notebook wrote nothing to the path in its parameter `results`."
        texts = (path.read_text("utf-8") if path.exists() else None for path in (executed, results))
        return Outcome(status, reason, round(time.monotonic() - start, 2), *texts)


def _manager(folder: Path, log: Any, one_thread: bool) -> type:
    """A kernel manager that ignores the user's kernels, IPython profile and plotting backend."""
    environment = dict.fromkeys(_THREADS, "1") if one_thread else {}
    environment |= os.environ | {"IPYTHONDIR": str(folder / "ipython")}
    environment.pop("MPLBACKEND", None)

    class Manager(AsyncKernelManager):
        kernel_spec = KernelSpec(**KERNEL)

        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            self.connection_file = str(folder / "kernel.json")
            # Kernels that start together can race for a TCP port. A socket's path must be short.
            if os.name == "posix" and len(bytes(folder)) < 80:
                self.transport, self.ip = "ipc", str(folder / "socket")
            _running.add(self)
            await super().start_kernel(**options, cwd=str(folder), env=environment, stdout=log, stderr=log)

        async def cleanup_resources(self, restart: bool = False) -> None:  # type: ignore[override]
            _running.discard(self)
            await super().cleanup_resources(restart)

    return Manager


def stop_kernels() -> None:
    """End the kernels that this process started. They have their own sessions, so Ctrl-C misses them."""
    for manager in list(_running):
        if pid := getattr(manager.provisioner, "pid", None):
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGTERM)
