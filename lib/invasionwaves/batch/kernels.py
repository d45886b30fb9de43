"""The kernels of one command: how they are started, and how all are stopped at once."""

import json
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from jupyter_client.provisioning import LocalProvisioner

_LAUNCHER = [sys.executable, "-m", "ipykernel_launcher"]
KERNEL = {"argv": [*_LAUNCHER, "-f", "{connection_file}"], "display_name": "Python 3", "language": "python"}

_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")
_LONGEST_SOCKET_FOLDER = 80  # bytes; the system allows about 100 for a socket's whole path
_CAN_FORK = sys.platform == "linux"  # macOS's system libraries do not survive a fork


class Kernels:
    """Starts kernels of this interpreter, whatever the user's Jupyter, IPython and plotting settings.

    Args:
        preload: For a sweep, modules to import once. Its kernels are then forked from a template process,
            and have one thread each. Without it a kernel is a new interpreter.
    """

    def __init__(self, preload: Sequence[str] | None = None) -> None:
        self._environment = dict(os.environ, MPLBACKEND="module://matplotlib_inline.backend_inline")
        self._template = None
        if preload is not None:
            self._environment = dict.fromkeys(_THREADS, "1") | self._environment
            if _CAN_FORK:
                self._template = _Template(preload, self._environment)
        self._running: set[Any] = set()
        self._stopped = False

    def manager(self, folder: Path, log: Path) -> type:
        """A class of kernel manager for one run in `folder`. The kernel's own output goes to `log`."""
        kernels, profile = self, {"IPYTHONDIR": str(folder / "ipython")}

        class Manager(AsyncKernelManager):
            kernel_spec = KernelSpec(**KERNEL)

            async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
                if kernels._stopped:
                    raise RuntimeError("The run was interrupted")
                self.connection_file = str(folder / "kernel.json")
                # Kernels that start together can race for a TCP port.
                if os.name == "posix" and len(bytes(folder)) < _LONGEST_SOCKET_FOLDER:
                    self.transport, self.ip = "ipc", str(folder / "socket")
                if kernels._template is not None:
                    self.provisioner = _Forker(kernel_spec=self.kernel_spec, parent=self)
                    options |= {"template": kernels._template, "profile": profile}
                options |= {"cwd": str(folder), "env": kernels._environment | profile}
                kernels._running.add(self)
                with log.open("ab") as output:
                    await super().start_kernel(**options, stdout=output, stderr=output)
                if kernels._stopped:  # the interruption came while it started
                    _kill(self)

            async def cleanup_resources(self, restart: bool = False) -> None:  # type: ignore[override]
                kernels._running.discard(self)
                await super().cleanup_resources(restart)

        return Manager

    def stop(self) -> None:
        """End every kernel, and start no more. They have their own sessions, so Ctrl-C misses them."""
        self._stopped = True
        for manager in list(self._running):
            _kill(manager)
        if self._template is not None:
            self._template.close()


def _kill(manager: Any) -> None:
    process = getattr(manager.provisioner, "process", None)
    if process is not None:
        with suppress(ProcessLookupError):
            process.kill()


class _Template:
    """Our end of the process in template.py. It starts when first needed, and again if it has ended."""

    def __init__(self, preload: Sequence[str], environment: dict[str, str]) -> None:
        # -P keeps this folder's modules from hiding others of the same name.
        self._command = [sys.executable, "-P", str(Path(__file__).with_name("template.py")), *preload]
        self._environment = environment
        self._process: Any = None
        self._closed = False
        self._lock = threading.Lock()

    def fork(self, **request: Any) -> int:
        """The process id of a new kernel."""
        with self._lock:
            for _attempt in ("the one that we have", "a new one"):
                if self._closed:
                    break
                if self._process is None:
                    self._process = self._start()
                with suppress(OSError, ValueError):
                    self._process.stdin.write(json.dumps(request).encode() + b"\n")
                    return int(self._process.stdout.readline())
                self._end()
        raise RuntimeError("The kernel could not be started")

    def close(self) -> None:
        self._closed = True
        with self._lock:
            self._end()

    def _start(self) -> Any:
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
        pipes["stderr"] = subprocess.DEVNULL  # the notices that modules print as they load
        return subprocess.Popen(self._command, env=self._environment, start_new_session=True, **pipes)

    def _end(self) -> None:
        if self._process is not None:
            self._process.communicate()
            self._process = None


class _Forked:
    """A kernel that is the template's child, with as much of `subprocess.Popen` as Jupyter uses."""

    stdin = stdout = stderr = None

    def __init__(self, pid: int) -> None:
        self.pid, self._ended = pid, False

    def send_signal(self, number: int) -> None:
        if not self._ended:  # or the id may be another's by now
            os.kill(self.pid, number)

    def poll(self) -> int | None:
        """`None` while it runs. Only its parent could know its exit status."""
        try:
            state = Path(f"/proc/{self.pid}/stat").read_text().rpartition(")")[2].split()[0]
            self._ended = self._ended or state == "Z"  # a zombie, if the template was killed first
        except OSError:
            self._ended = True
        return 0 if self._ended else None

    def wait(self) -> int | None:
        return self.poll()  # Jupyter calls this once polling has shown the end

    def terminate(self) -> None:
        self.send_signal(signal.SIGTERM)

    def kill(self) -> None:
        self.send_signal(signal.SIGKILL)


class _Forker(LocalProvisioner):
    async def launch_kernel(self, cmd: list[str], **options: Any) -> Any:
        pid = options["template"].fork(
            arguments=cmd[len(_LAUNCHER) :],
            folder=options["cwd"],
            log=options["stdout"].name,
            environment=options["profile"],
        )
        self.process, self.pid, self.pgid = _Forked(pid), pid, pid  # type: ignore[assignment]
        return self.connection_info
