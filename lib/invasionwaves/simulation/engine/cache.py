"""Compiled code on disk. An entry that is missing, damaged or unwritable only costs a recompile."""

import contextlib
import hashlib
import os
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

from ...files import replacing

# Fused multiply-adds are the only liberty: reordering sums would spoil the deviation form.
OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}


def folder() -> Path:
    """`INVASIONWAVES_CACHE`, or `invasionwaves` in the user's cache folder."""
    if chosen := os.environ.get("INVASIONWAVES_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "invasionwaves"


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:32]


class _Entry:
    """Stands in for Numba's own cache, which needs a source file and would run damaged machine code.

    This reaches into Numba. If what it reaches for moves, the code is compiled each time instead.
    """

    cache_path = None

    def __init__(self, source: str) -> None:
        self.source = source

    def _path(self, signature: Any, context: Any) -> Path:
        machine = sys.version, numba.__version__, context.codegen().magic_tuple()
        return folder() / digest(f"{self.source}{signature}{OPTIONS}{machine}")

    def load_overload(self, signature: Any, context: Any) -> Any:
        with contextlib.suppress(Exception):
            path = self._path(signature, context)
            stored = path.read_bytes()
            if stored[:32] == hashlib.sha256(path.name.encode() + stored[32:]).digest():
                # Numba would first load its whole compiler, which this finished code does not need.
                return numba.core.compiler.CompileResult._rebuild(context, *pickle.loads(stored[32:]))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(Exception):
            path = self._path(signature, result.target_context)
            payload = numba.core.serialize.dumps(result._reduce())
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            with replacing(path) as file:
                file.write(hashlib.sha256(path.name.encode() + payload).digest() + payload)


def cached_function(function: Callable[..., Any], source: str) -> Any:
    """`function`, compiled on first use and free of the GIL. `source` is all the code it depends on."""
    dispatcher = numba.njit(nogil=True, **OPTIONS)(function)
    dispatcher._cache = _Entry(source)
    return dispatcher


def cached_callback(function: Callable[..., Any], signature: Any, source: str) -> Any:
    """`function`, compiled now, with an `.address` at which other compiled code can call it."""
    with contextlib.suppress(ImportError, AttributeError, TypeError):
        from numba.core.ccallback import CFunc

        callback: Any = CFunc(function, (signature.args, signature.return_type), {}, dict(OPTIONS))
        callback._cache = _Entry(source)
        callback.compile()
        return callback
    return numba.cfunc(signature, **OPTIONS)(function)
