"""Marching in time: choosing the step, keeping frames, and noticing trouble.

A change of step disturbs a front far more than round-off does, and the widths behind it show that. So the
step is held constant, and a frame between two steps is computed on the side, from a copy.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...errors import ConvergenceError, ModelError
from ...model.model import Model
from ..grid import jacobians, radius, samples
from .noise import Noise
from .schemes import IMPLICIT, LONG, ROBUST, Step
from .stepper import Stepper

MAX_STEPS = 1e9
_HUGE = 1e100
_CHUNK = 2e7  # values times steps between two checks: about 50 ms
_EXPLICIT, _IMPLICIT = 0.75, 0.1  # dt times the fastest rate of the kinetics, for errors below 1e-3
_SHARP = 0.5  # the same, at most, where there are sharp waves
_RESTARTS = 2  # times that a shorter step is taken from t = 0, before it is changed on the way


class Place(NamedTuple):
    """The state y, `taken` steps after the time `origin`."""

    y: np.ndarray
    origin: float = 0.0
    taken: int = 0
    kept: int = 0  # frames
    owed: float = 0.0  # the time for which noise has yet to be added


class March:
    """One run. Afterwards it has the `frames`, the `shortest` step, and the species `lost` to round-off."""

    def __init__(
        self, model: Model, stepper: Stepper, noise: Noise, times: np.ndarray, dt: float | None
    ) -> None:
        self.model, self.stepper, self.noise, self.times, self.asked = model, stepper, noise, times, dt
        self.frames = np.empty((len(model.species), len(times), stepper.points))
        self.shortest = math.inf
        self.lost: set[str] = set()

    def choose(self, rate: float) -> Step:
        """The user's step if it holds for kinetics this fast, and otherwise the cheapest accurate one."""
        for scheme in (ROBUST, LONG, IMPLICIT):
            if self.asked and self.holds(Step(self.asked, scheme), rate):
                return Step(self.asked, scheme)
        # Even slow kinetics get enough steps for the initial data, the jumps and the noise.
        rate = max(rate, 50 / self.times[-1], self.stepper.jumping, 10 * self.noise.rate)
        longest = min(self.asked or math.inf, _EXPLICIT / rate)
        robust, long = (Step(min(self.stepper.stable_step(s, rate), longest), s) for s in (ROBUST, LONG))
        explicit = long if long.dt > 1.3 * robust.dt else robust
        # A second-order step shrinks with dx, so that a finer grid is more accurate.
        stiff = Step(min(_IMPLICIT / rate * min(1, 4 * self.stepper.resolution(rate)), longest), IMPLICIT)
        return stiff if self.stepper.may_be_implicit and stiff.dt > 3 * explicit.dt else explicit

    def holds(self, step: Step, rate: float) -> bool:
        """Whether a step is stable and accurate enough to keep. The user's may be less accurate."""
        if step.scheme is IMPLICIT:
            return (
                self.stepper.may_be_implicit and step.dt * max(rate, self.stepper.jumping) <= 2.5 * _IMPLICIT
            )
        longest = 3 if step.dt == self.asked and step.scheme is ROBUST else 2 * _EXPLICIT
        return step.dt * rate <= longest and step.dt <= 1.1 * self.stepper.stable_step(step.scheme, rate)

    def rate(self, y: np.ndarray) -> float:
        """The fastest rate of the kinetics, now or lately."""
        points = np.hstack([samples(y), self.stepper.seen]) + self.stepper.base
        slopes = jacobians(self.model, points)
        faint = np.abs(points) < 1e-15 * np.abs(self.stepper.base)
        if faint.any():
            faint &= np.diagonal(slopes, axis1=1, axis2=2).T > 0
            faint &= self.model.rates(np.where(faint, 0, points)) == 0
            self.lost |= {self.model.species[s] for s in np.flatnonzero(faint.any(axis=1))}
        return radius(slopes)

    def advance(self, y: np.ndarray, step: Step, steps: int, owed: float, first: bool) -> float:
        """Take steps, with half of each one's noise on either side. The last half is returned as owed."""
        if not self.noise.rate:
            if first and steps:  # the initial data may have jumps, which long steps would leave ringing
                self.stepper.advance(y, Step(step.dt / 8, ROBUST if step.scheme is LONG else step.scheme), 8)
            self.stepper.advance(y, step, max(0, steps - first))
            return 0.0
        for _ in range(steps):
            self.noise.add(y, self.stepper.base, owed + step.dt / 2)
            self.stepper.advance(y, step, 1)
            owed = step.dt / 2
        return owed

    def frame(self, y: np.ndarray, step: Step, remainder: float, owed: float, first: bool) -> np.ndarray:
        """The densities a little later than y."""
        y = y.copy()
        if remainder > 1e-9 * step.dt:
            # Short waves remember only the latest noise, so that is added in short steps.
            steps = min(32, 2 + int(remainder * self.stepper.stiffness)) if self.noise.rate else 1
            owed = self.advance(y, Step(remainder / steps, step.scheme), steps, owed, first)
        if owed:
            self.noise.add(y, self.stepper.base, owed)
        return y + self.stepper.base

    def chunk(self, start: Place, step: Step, steps: int) -> Place:
        """Go on by `steps` steps, or to the last frame, keeping the frames on the way."""
        y, origin, taken, kept, owed = start
        y, stop = y.copy(), taken + steps
        self.stepper.seen[:] = y[:, :1]
        while kept < len(self.times):
            due = max(taken, int((self.times[kept] - origin) / step.dt + 1e-9) - bool(self.noise.rate))
            owed = self.advance(y, step, min(due, stop) - taken, owed, not taken)
            if (taken := min(due, stop)) == stop:
                break
            remainder = self.times[kept] - origin - taken * step.dt
            self.frames[:, kept] = self.frame(y, step, remainder, owed, not taken)
            kept += 1
        return Place(y, origin, taken, kept, owed)

    @np.errstate(all="ignore")
    def run(self, x: np.ndarray, report: Callable[[float], None]) -> None:
        """Fill the frames, going back over any chunk that the step was too long for."""
        at = start = Place(self.stepper.start)
        step = first = self.choose(initial_rate := self.rate(start.y))
        if self.times[-1] / step.dt > MAX_STEPS:
            raise ModelError(
                f"The run needs {self.times[-1] / step.dt:.2g} steps of {step.dt:.2g}, and the limit is "
                f"{MAX_STEPS:g}. Give a shorter duration, or a larger dt or dx, or slow the fastest process."
            )
        steps, fastest, restarts = 4, 0.0, 0
        while at.kept < len(self.times):
            new = self.chunk(at, step, steps)
            made = new.y, self.frames[:, at.kept : new.kept]
            sound = all(y.max(initial=0) - y.min(initial=0) < _HUGE for y in made)
            rate = self.rate(new.y) if sound else math.inf
            now = at.origin + at.taken * step.dt
            # Long steps resonate with the harmonics of sharp waves, which acts as noise. Such waves
            # show as kinetics that speed up, and early on it is cheap to start again.
            early = not self.asked and restarts < _RESTARTS and now < 0.15 * self.times[-1]
            sharp = early and rate > max(1.2 * initial_rate, _SHARP / step.dt)
            if self.holds(step, rate) and not sharp:
                at, steps = new, min(2 * steps, 1 + int(_CHUNK / (self.stepper.cost + 100)), 4096)
                self.shortest = min(self.shortest, step.dt)
                report(min(at.origin + at.taken * step.dt, self.times[-1]))
                better = self.choose(max(rate, fastest))
                if better.dt > 4 * step.dt:  # a fast transient in the initial data has passed
                    at, step, steps = at._replace(origin=at.origin + at.taken * step.dt, taken=0), better, 4
            elif steps > 1 and not rate * step.dt < 10:  # too far gone to tell what step is needed
                steps = max(1, steps // 8)
            else:
                fastest = max(min(rate, 10 / step.dt) * (2.3 if sharp else 1), 1.5 * fastest)
                restarts, step = restarts + 1, self.choose(fastest)
                if self.times[-1] / step.dt > MAX_STEPS:
                    raise self.failure(at.y, new.y, x, now)
                at = at._replace(origin=now, taken=0)
                if restarts <= _RESTARTS and step.dt < first.dt:
                    at, step, steps = start, self.choose(max(fastest, initial_rate)), 4

    def failure(self, before: np.ndarray, after: np.ndarray, x: np.ndarray, time: float) -> ConvergenceError:
        densities = before + self.stepper.base
        change = np.nan_to_num(np.abs(after - before), nan=np.inf).max(axis=0)
        worst = np.lexsort([np.abs(self.model.rates(densities)).max(axis=0), change])[-1]
        values = ", ".join(
            f"{name} = {u:.3g}" for name, u in zip(self.model.species, densities[:, worst], strict=True)
        )
        return ConvergenceError(
            f"The solution blows up, or its kinetics become undefined, at t = {time:.6g} near "
            f"x = {x[worst]:.6g}, where {values}. No shorter step helps. Check the kinetics and the "
            "initial data, or stop earlier."
        )
