"""What the library raises and warns."""

import contextlib
import warnings
from collections.abc import Iterator
from contextvars import ContextVar

_HELD: ContextVar[list[str] | None] = ContextVar("held warnings", default=None)


class ModelError(ValueError):
    """Bad input. The message names the cause and what to change."""


class ConvergenceError(RuntimeError):
    """A solver failed, or a simulation blew up. The message says where."""


class ModelWarning(UserWarning):
    """A result was computed, but one of its assumptions is in doubt."""


def warn(message: str, stacklevel: int = 2) -> None:
    """Issue a `ModelWarning`, unless the caller holds them. `stacklevel` is as for `warnings.warn`."""
    held = _HELD.get()
    if held is None:
        warnings.warn(message, ModelWarning, stacklevel=stacklevel + 1)
    else:
        held.append(message)


@contextlib.contextmanager
def held_warnings() -> Iterator[list[str]]:
    """Collect the text of each `ModelWarning` on this thread in a list, and do not show it.

    `warnings.catch_warnings` changes the whole process. On two threads at once it can let a warning
    through, or silence all that come later.
    """
    held: list[str] = []
    token = _HELD.set(held)
    try:
        yield held
    finally:
        _HELD.reset(token)
