"""One run of a chapter: its checked parameters, results and claims, and the file that keeps them."""

import copy
import dataclasses
import json
import math
import os
from collections.abc import Mapping, MutableMapping
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import ConvergenceError, ModelError
from ..files import replacing
from .claims import UNEXPECTED, Claim, claims_table, judge
from .page import publish
from .parameters import check

FORMAT = 1


class Chapter:
    """Check a notebook's parameters, and collect what it finds.

    Args:
        name: The notebook's name, without `.ipynb`.
        namespace: The notebook's `globals()`. Converted values are written back, and a name that is
            no parameter is an error.
        rules: For each parameter but `results`: a `Number`, a `Choice`, or one of `float`, `int`,
            `bool`, `str`, `list` (of numbers) and `dict`.
    """

    def __init__(self, name: str, namespace: MutableMapping[str, Any], /, **rules: Any) -> None:
        self._name = name
        self._parameters = copy.deepcopy(check(namespace, rules | {"results": str}))
        path = self._parameters.pop("results")
        self._path = _writable(path) if path else None
        self._results: dict[str, Any] = {}
        self._claims: dict[str, Claim] = {}

    def record(self, /, **results: Any) -> None:
        """Keep results of the worked case. JSON has no infinity, so that is stored as `null`."""
        self._results |= {name: _plain(value, name) for name, value in results.items()}

    def check(self, quantity: str, derived: Any, solved: Any, *, rtol: float = 1e-6, atol: float = 0) -> None:
        """Fail the notebook unless what the page derives agrees with the library's general solver.

        Args:
            quantity: Its name, for the message.
            derived: A real or complex number, or an array, from the page's own derivation.
            solved: The same from an independent method.
            rtol: The tolerance, relative to `solved`.
            atol: An absolute tolerance, for a quantity that can be zero.
        """
        ours, theirs = np.asarray(derived, complex), np.asarray(solved, complex)
        if ours.shape != theirs.shape or not np.allclose(ours, theirs, rtol=rtol, atol=atol):
            raise ConvergenceError(
                f"The derivation of {quantity} gives {np.real_if_close(ours)}, "
                f"and the library's solver gives {np.real_if_close(theirs)}."
            )

    def claim(
        self,
        quantity: str,
        published: str,
        computed: Any = None,
        *,
        holds: bool | None = None,
        within: float | None = None,
        differs: str = "",
        converged: str = "",
        note: str = "",
    ) -> None:
        """Compare a computed value with a published one. By default it must round to the printed digits.

        Args:
            quantity: What is compared, in Markdown.
            published: The value as printed, such as `"9.027"` or `"about 21"`, or a statement.
            computed: A number or a few words. Without it the claim cannot be checked; `note` says why.
            holds: For a statement: the outcome of its test.
            within: An absolute tolerance in place of the printed digits. The table shows it.
            differs: The reason why the claim is known to differ. Agreement is then unexpected.
            converged: The value that a differing number must match, to a unit in its last digit.
            note: A remark for the table.
        """
        self._claims[quantity] = judge(quantity, published, computed, holds, within, differs, converged, note)

    def finish(self) -> None:
        """Show the claims table, fail at an unexpected verdict, and write the results file if asked."""
        claims = list(self._claims.values())
        record = {
            "format": FORMAT,
            "chapter": self._name,
            "parameters": _plain(self._parameters, "parameters"),
            "results": self._results,
            "claims": [_plain(dataclasses.asdict(claim), claim.quantity) for claim in claims],
        }
        publish(claims_table(claims) if claims else "This run compared nothing with a paper.", record=record)
        if unexpected := [claim for claim in claims if claim.verdict == UNEXPECTED]:
            found = (f"{c.quantity}: published {c.published}, computed {c.computed}" for c in unexpected)
            raise ConvergenceError(f"Unexpected verdict for {'; '.join(found)}.")
        if self._path:
            with replacing(self._path) as file:
                file.write(json.dumps(record, indent=1, allow_nan=False).encode() + b"\n")


def _plain(value: Any, name: str) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item, name) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, name) for item in value]
    if isinstance(value, float):
        if math.isnan(value):
            raise ConvergenceError(f"{name!r} came out as NaN.")
        return value if math.isfinite(value) else None
    if not isinstance(value, int | str | None):
        raise ModelError(f"{name!r} is a {type(value).__name__}; a results file holds real numbers and text.")
    return value


def _writable(name: str) -> Path:
    """Refuse a bad path now, not after the run."""
    path = Path(name).expanduser().absolute()
    try:
        if path.is_dir() or name.endswith(("/", os.sep)):
            raise IsADirectoryError(0, "It is a folder")
        path.parent.mkdir(parents=True, exist_ok=True)
        if not os.access(path.parent, os.W_OK):
            raise PermissionError(0, "Its folder is read-only")
    except OSError as error:
        raise ModelError(
            f"Parameter 'results' must name a file to write. {name!r}: {error.strerror}."
        ) from None
    return path
