"""A sweep's folder, which is all the state that a sweep has."""

import csv
import io
import json
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..errors import ModelError
from .execute import Outcome
from .grid import points_of
from .storage import read_json, write_json, write_text

FORMAT = 1


class SweepFolder:
    """`plan` is what makes two sweeps the same. A point is finished once its `point.json` exists."""

    def __init__(self, path: Path, plan: dict[str, Any]) -> None:
        self.path, self.plan = path, {"format": FORMAT, **plan}
        self.points = points_of(plan["vary"])
        self.rows: dict[int, dict[str, Any]] = {}

    @contextmanager
    def open(self) -> Iterator[None]:
        """Claim the folder and read what is finished. The table is up to date on the way out."""
        self.path.mkdir(parents=True, exist_ok=True)
        self._check()
        with (self.path / ".lock").open("w") as lock:
            self._lock(lock)
            self._check()
            write_json(self.path / "sweep.json", self.plan)
            for index in range(len(self.points)):
                self._load(index)
            try:
                yield
            finally:
                self.write_table()

    def _lock(self, file: Any) -> None:
        # The system releases the lock however the process ends.
        try:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise ModelError(f"A sweep is running in {self.path}. Wait for it, or stop it.") from None
        except OSError:
            pass  # some network disks have no locks

    def _check(self) -> None:
        stored, advice = read_json(self.path / "sweep.json"), "Choose another folder, or remove this one."
        if stored is None:
            for name in ("sweep.json", "results.csv", "points"):
                if (self.path / name).exists():
                    raise ModelError(f"{self.path} holds {name}, but no sweep that can be resumed. {advice}")
            return
        for key, value in self.plan.items():
            if difference := _difference(key, stored.get(key), value):
                raise ModelError(f"{self.path} holds a different sweep: {difference}. {advice}")

    def _place(self, index: int) -> Path:
        return self.path / "points" / f"{index:05d}"

    def _load(self, index: int) -> None:
        record = read_json(self._place(index) / "point.json") or {}
        results = read_json(self._place(index) / "results.json") or {}
        status = record.get("status")
        if status in ("failed", "lost") or (status == "ok" and results):
            values = dict(_flat(results.get("results", {}))) if status == "ok" else {}
            self.rows[index] = {"status": status, "reason": record.get("reason", ""), "results": values}

    def status(self, index: int) -> str:
        return self.rows[index]["status"] if index in self.rows else "pending"

    def record(self, index: int, outcome: Outcome) -> None:
        place = self._place(index)
        place.mkdir(parents=True, exist_ok=True)
        outcome.save(place, self.plan["chapter"])
        ending = {"status": outcome.status, "reason": outcome.reason, "seconds": outcome.seconds}
        write_json(place / "point.json", {"format": FORMAT, "point": self.points[index], **ending})
        self._load(index)

    def write_table(self) -> None:
        """One row for each point, and one column for each varied parameter and each result."""
        own = ["point", *self.plan["vary"], "status", "reason"]
        names = dict.fromkeys(name for index in sorted(self.rows) for name in self.rows[index]["results"])
        table = [own + [f"results.{name}" if name in own else name for name in names]]
        for index, point in enumerate(self.points):
            row = self.rows.get(index, {"reason": "", "results": {}})
            table.append(
                [index, *point.values(), self.status(index), row["reason"], *map(row["results"].get, names)]
            )
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in table)
        write_text(self.path / "results.csv", text.getvalue())


def _difference(name: str, there: Any, here: Any) -> str:
    # Compared as text, because order matters: it numbers the points, and the species.
    if json.dumps(there) == json.dumps(here):
        return ""
    if isinstance(there, dict) and isinstance(here, dict) and list(there) == list(here):
        return next(filter(None, (_difference(key, there[key], here[key]) for key in here)))
    if name == "code":
        return "the chapter's code has changed"
    return f"{name} is {there!r:.200} there and {here!r:.200} here"


def _flat(content: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(content, Mapping):
        for name, value in content.items():
            yield from _flat(value, f"{prefix}.{name}" if prefix else name)
    else:
        yield prefix or "results", content


def _cell(value: Any) -> str:
    if value is None:
        return ""
    if not isinstance(value, str):
        return json.dumps(value, ensure_ascii=False)
    text = " ".join(value.split())
    # A spreadsheet would run this as a formula.
    return "'" + text if text.startswith(("=", "+", "-", "@")) and text != "-inf" else text
