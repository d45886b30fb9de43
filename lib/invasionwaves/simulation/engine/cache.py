"""Numba's compiled code, kept on disk. An entry that is missing, damaged or unwritable only costs a compile.

Numba's own cache would run damaged machine code, and fails in a folder that it cannot write. So it is given a
private temporary folder. The entry is a checksum and then that folder as a zip file, and is replaced whole.
"""

import contextlib
import hashlib
import inspect
import io
import os
import platform
import sys
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding

from ...files import replacing


def folder() -> Path:
    """`INVASIONWAVES_CACHE`, or `invasionwaves` in the user's cache folder."""
    if chosen := os.environ.get("INVASIONWAVES_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "invasionwaves"


def compiled(function: Callable[..., Any], signature: Any, **options: Any) -> Any:
    """`numba.njit` of a function that uses no code outside its own file."""
    # Besides the disk, Numba may refuse the cache, or a package may lack its source files.
    with contextlib.suppress(OSError, RuntimeError), tempfile.TemporaryDirectory() as private:
        entry = folder() / _name(function)
        stored = _unpack(entry, Path(private))
        with _numba_cache_in(private):
            result = numba.njit(signature, cache=True, **options)(function)
        if (files := _files(Path(private))) != stored:
            _pack(files, entry)
        return result
    return numba.njit(signature, **options)(function)


def _name(function: Callable[..., Any]) -> str:
    """Installations and machines that share a folder get an entry each. Numba checks its date."""
    key = (
        inspect.getfile(function),
        sys.version,
        numba.__version__,
        platform.machine(),
        binding.get_host_cpu_name(),
    )
    return hashlib.sha256(repr(key).encode()).hexdigest()[:32]


@contextlib.contextmanager
def _numba_cache_in(place: str) -> Iterator[None]:
    """The setting that the variable NUMBA_CACHE_DIR gives, for one function only."""
    config: Any = numba.config
    usual, config.CACHE_DIR = config.CACHE_DIR, place
    try:
        yield
    finally:
        config.CACHE_DIR = usual


def _files(place: Path) -> dict[str, bytes]:
    return {
        path.relative_to(place).as_posix(): path.read_bytes() for path in place.rglob("*") if path.is_file()
    }


def _unpack(entry: Path, place: Path) -> dict[str, bytes]:
    """Restore the files of an entry if it is whole, and return them."""
    try:
        content = entry.read_bytes()
    except OSError:
        return {}
    checksum, archive = content[:32], content[32:]
    if checksum != hashlib.sha256(archive).digest():
        return {}
    with zipfile.ZipFile(io.BytesIO(archive)) as packed:
        packed.extractall(place)
    return _files(place)


def _pack(files: dict[str, bytes], entry: Path) -> None:
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as packed:
        for name, content in files.items():
            packed.writestr(name, content)
    with contextlib.suppress(OSError):
        entry.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with replacing(entry) as file:
            file.write(hashlib.sha256(archive.getvalue()).digest() + archive.getvalue())
