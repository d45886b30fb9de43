"""Timing, and the form of a result."""

import resource
import statistics
import time
from dataclasses import dataclass
from typing import NamedTuple


class Time(NamedTuple):
    """Seconds, and the standard deviation over the repeats."""

    value: float
    spread: float = 0.0

    @classmethod
    def of(cls, seconds):
        return cls(statistics.median(seconds), statistics.stdev(seconds))

    def __str__(self):
        factor, unit = (1e3, "ms") if self.value < 0.1 else (1, "s")
        return f"{factor * self.value:.3g} {unit}"

    def over(self, other):
        ratio = self.value / other.value
        return ratio, ratio * ((self.spread / self.value) ** 2 + (other.spread / other.value) ** 2) ** 0.5


def cpu(function, repeats=5, scale=1.0):
    """The processor time of a call, times `scale`. The caller has warmed it up."""
    seconds = []
    for _ in range(repeats):
        began = time.process_time()
        function()
        seconds.append(scale * (time.process_time() - began))
    return Time.of(seconds)


def children(function):
    """The processor time of the processes that a call starts and waits for."""
    began = resource.getrusage(resource.RUSAGE_CHILDREN)
    function()
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - sum(began[:2])


@dataclass
class Row:
    case: str
    ours: str
    peer: str = ""
    ratio: str = ""
    target: str = ""
    met: bool | None = None

    def __str__(self):
        verdict = {True: ", met", False: ", **missed**", None: ""}[self.met]
        return f"| {' | '.join([self.case, self.ours, self.peer, self.ratio, self.target + verdict])} |"


def against(case, ours, error, name, peer, peer_error, least=None):
    """A row for two solvers, each with its time and its error."""
    ratio, spread = peer.over(ours)
    digits = 0 if ratio >= 20 else 1 if ratio >= 2 else 2
    return Row(
        case,
        f"{ours}, error {error:.1e}",
        f"{name}: {peer}, error {peer_error:.1e}",
        f"{ratio:.{digits}f} ± {spread:.{digits}f}",
        f"{least:g}" if least else "",
        bool(ratio >= least) if least else None,
    )


def within(case, ours, most):
    return Row(case, str(ours), target=str(Time(most)), met=ours.value <= most)
