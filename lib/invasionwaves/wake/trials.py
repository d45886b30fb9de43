"""Simulating a release on a domain that grows until the wake is clear, or the effort is spent.

The first run is short, and shows the grid, the time step and the front's pace. Each later one is as long
as the last measurement and the forecast call for. Work is counted as values times steps and not by the
clock, so that the answer is the same on every machine.
"""

import math
import warnings
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from ..errors import ModelWarning
from ..model.dispersal import Convolution, Laplace
from ..simulation.grid import on_lattice
from ..simulation.passage import Passage
from ..simulation.run import Run
from ..simulation.simulate import simulate
from ..simulation.wake import MeasuredWake, dies, wake_of
from ..theory.linear import Linearisation
from ..theory.spreading import grows, spreading
from .forecast import Forecast
from .release import Release
from .residents import CannotTell, among, is_invadable, is_smooth

_WORK = 8e8  # values times steps in one run at an effort of 1: two or three seconds
_MOST_VALUES = 100_000  # in a frame, which bounds the memory
_FRAMES, _FRAMES_IN_A_PERIOD = 301, 5
_MOST_STORED = 1.5e7  # values in all frames, beyond which no more are added for a picture's sake
_MOST_RUNS = 9
_CROSSED = 0.92  # of the domain: how far the front is meant to travel
_GROWTH = 2.5  # of the domain from one run to the next, while the wake is unclear
# In lengths of the leading edge: the first run, the least that gives a good speed, and the least in which
# to trust an oscillating wake. Round-off takes some 30 e-folding lengths to show, and those can be long.
_FIRST, _FOR_A_SPEED, _FOR_OSCILLATIONS = 60, 200, 700
_WAVELENGTHS = 25
_LEAST_GAIN = 0.15  # of its speed: a layer that widens more slowly is not waited for
_SPEED_ERROR = 0.03  # the most that a slow invader's speed should have


@dataclass(frozen=True)
class Size:
    """A run to make. `behind` is the room to the left of the release, as a share of that to its right."""

    length: float
    duration: float
    behind: float = 0.0
    dx: float | None = None
    frames: int = _FRAMES


@dataclass(frozen=True, eq=False)
class Trial:
    """A run, what was measured in it, and what its reader should know."""

    run: Run
    wake: MeasuredWake
    notes: list[str]


class Stage:
    """The runs of one release.

    Args:
        release: What starts the invasion.
        expected: The forecast, which says how long a domain the layers need.
        effort: The work allowed, as a multiple of the usual.
        follow: A species to follow, when it lags far behind the leading front.
    """

    def __init__(
        self, release: Release, expected: Forecast, effort: float, follow: int | None = None
    ) -> None:
        self.release, self.expected, self.follow = release, expected, follow
        self.model, self.effort = release.ahead.model, effort
        linear = Linearisation.about(release.ahead)
        self.two_sided = release.given is None and not linear.is_even
        if grows(linear):
            pulled = spreading(release.ahead)
            self.edge = 1 / min(pulled.decay_rate, _least_wavenumber(linear))
            self.pace = (
                max(pulled.speed, 0.1 * linear.rate * self.edge) if pulled.speed <= 0 else pulled.speed
            )
        else:
            # Rates in the release count too, since those at a degenerate state may all be 0.
            slopes = np.nan_to_num(self.model.jacobian_at(release.densities), posinf=0, neginf=0)
            within = Linearisation.of(self.model, slopes)
            slower = min(linear, within, key=lambda each: each.rate) if linear.constant.any() else within
            self.edge = 1 / _least_wavenumber(slower)
            self.pace = slower.rate * self.edge / 2
        if expected.speed is not None and expected.speed > 0:
            self.pace = max(float(expected.speed), self.pace / 100)
        self._warnings: list[str] = []
        self._coarsened = False

    def perform(self) -> Trial:
        """Make runs until one is long enough."""
        length = _FIRST * self.edge + 2 * self.release.reach(self.edge)
        size = Size(length, _CROSSED * length / self.pace, behind=1.0 if self.two_sided else 0.0)
        return self._until_clear(self._first_size(size))

    def perform_after(self, run: Run, position: float) -> Trial:
        """The same for a lagging species, which has reached `position` by the end of `run`."""
        length = min(run.x[-1], max(_FIRST * self.edge, 6 * position))
        size = Size(length, 3 * run.t[-1], behind=1.0 if self.two_sided else 0.0, dx=run.dx)
        share = self._share_of_work(size, run)
        self._coarsened = True
        return self._until_clear(replace(size, duration=size.duration / max(1, share)))

    def _until_clear(self, size: Size) -> Trial:
        trial = None
        for _ in range(_MOST_RUNS):
            run = self._simulate(size)
            notes, passage = list(self._warnings), Passage.of(run, self.follow)
            if len(passage.t) < len(run.t) / 4:  # the front is much faster than expected
                size = replace(size, duration=run.t[len(passage.t)])
                continue
            trial = Trial(run, wake_of(passage), notes)
            following = self._next_size(replace(size, dx=run.dx), passage, trial)
            if following is None:
                return trial
            size = following
        if trial is None:
            raise CannotTell("The front crosses every domain at once, so it has no speed.")
        return trial

    def _first_size(self, size: Size) -> Size:
        """The first run, with the model's own grid, if a glimpse of it shows that it is affordable."""
        glimpse = self._simulate(replace(size, duration=size.duration / 50, frames=2))
        size = replace(size, dx=glimpse.dx)
        share = self._share_of_work(size, glimpse)
        if share > 4:
            raise CannotTell(f"Even a short simulation needs an effort of about {self.effort * share:.2g}.")
        return size

    def _next_size(self, size: Size, passage: Passage, trial: Trial) -> Size | None:
        """The run that should follow this one, or `None` if this one will do or no better is affordable."""
        run, wake = trial.run, trial.wake
        travelled = np.nan_to_num(passage.positions[-1] - passage.origin)
        if wake.outcome == "no invasion":
            must_grow = self.follow is None and is_invadable(self.release.ahead) and self.pace > 0
            if not must_grow and dies(passage):
                return None
            longer = replace(size, duration=4 * size.duration)
            patient = longer.duration * self.pace < 100 * size.length
            return longer if patient and self._share_of_work(longer, run) <= 1 else None

        half = len(passage.t) // 2
        pace = (passage.positions[-1] - passage.positions[half]) / (passage.t[-1] - passage.t[half])
        delay = max(0.0, passage.t[-1] - travelled / pace)
        behind = self._room_behind(run, passage.last, travelled)

        def sized(length: float, dx: float | None) -> Size:
            return Size(length, delay + _CROSSED * length / pace, behind, dx)

        needed, worthwhile = self._lengths(wake, size.length, pace, run)
        if travelled > 0.6 * size.length and size.length >= 0.8 * max([needed, *worthwhile]):
            return None
        wanted = max([needed, size.length, *worthwhile])
        if self._share_of_work(sized(wanted, run.dx), run) > 1:
            # Halving the points saves about three quarters of the work.
            pressed = self._share_of_work(sized(needed, run.dx), run) > 4
            run = self._coarser(size, passage, (3, 2) if pressed else (2, 1.4))
        affordable = [each for each in worthwhile if self._share_of_work(sized(each, run.dx), run) <= 1]
        length = max([needed, size.length, *affordable])
        while self._share_of_work(sized(length, run.dx), run) > 1 and length > travelled:
            length *= 0.95
        if _CROSSED * length < 1.3 * travelled:
            return None
        size = sized(length, run.dx)
        return replace(size, frames=self._frames(size, wake))

    def _lengths(self, wake: MeasuredWake, length: float, pace: float, run: Run) -> tuple[float, list[float]]:
        """The domain that the outcome needs, and the domains in which predicted widths would settle."""
        if self.follow is not None:
            vague = wake.speed is None or wake.speed.error > _SPEED_ERROR * wake.speed
            return (_GROWTH * length if vague or wake.outcome is None else length), []
        needed = _FOR_A_SPEED * self.edge
        if wake.outcome is None or ends_unstable(wake, run):
            needed = max(needed, _GROWTH * length)
        if any(layer.kind in ("waves", "irregular") for layer in wake.layers):
            needed = max(needed, _FOR_OSCILLATIONS * self.edge)
        wavelengths = [each.wavelength for each in wake.layers]
        needed = max([needed, *(_WAVELENGTHS * each for each in wavelengths if each is not None)])
        predicted = [each.wavelength for each in self.expected.layers]
        needed = max([needed, *(_WAVELENGTHS * each for each in predicted if each is not None)])

        worthwhile, depth = [], 0.0
        for layer, after in zip(self.expected.layers, self.expected.layers[1:], strict=False):
            if layer.width is None or not 0 < layer.width < math.inf or layer.speed is None:
                break
            # A layer widens only as fast as its forward edge gains on the one behind.
            gain = layer.speed - max(after.speed if after.speed is not None else 0.0, 0.0)
            depth += layer.width
            worthwhile.append(2 * depth)
            if gain > _LEAST_GAIN * layer.speed:
                worthwhile.append(max(3 * depth, 2 * layer.width * pace / gain))
        return needed, worthwhile

    def _frames(self, size: Size, wake: MeasuredWake) -> int:
        """Enough frames for a picture to show each oscillation, as far as memory allows."""
        periods = [
            abs(each.wavelength / each.crest_speed)
            for each in wake.layers
            if each.wavelength and each.crest_speed
        ]
        periods += [abs(each.wave.period) for each in self.expected.layers if each.wave is not None]
        if (
            self.expected.speed is not None
            and self.expected.layers
            and (state := self.expected.layers[0].state)
        ):
            frequency = np.abs(state.eigenvalues.imag).max() if is_smooth(state) else 0
            periods += [math.tau / frequency] if frequency else []
        assert size.dx is not None
        values = len(self.model.species) * (1 + size.behind) * size.length / size.dx
        wanted = min(
            _FRAMES_IN_A_PERIOD * size.duration / min(periods, default=math.inf), _MOST_STORED / values
        )
        return max(_FRAMES, round(wanted))

    def _room_behind(self, run: Run, frame: int, travelled: float) -> float:
        """How far the invasion has gone to the left, for each unit that it has gone to the right."""
        if not self.two_sided:
            return 0.0
        backwards = Passage.of(mirrored(run))
        gone = (
            np.nan_to_num(backwards.positions[-1] - backwards.origin)
            * run.t[frame]
            / max(backwards.t[-1], run.t[1])
        )
        return float(np.clip(1.1 * gone / travelled, 0.05, 20))

    def _coarser(self, size: Size, passage: Passage, factors: tuple[float, ...]) -> Run:
        """The same run on the first coarser grid that draws no warning and moves the front by under 1%."""
        run = passage.run
        if on_lattice(self.model) or self._coarsened:
            return run
        self._coarsened = True
        for factor in factors:
            coarse = self._simulate(replace(size, dx=factor * run.dx))
            if any("too coarse" in message for message in self._warnings):
                continue
            other = Passage.of(coarse, self.follow)
            frame = min(passage.last, other.last)
            if abs(other.positions[frame] - passage.positions[frame]) < 0.01 * size.length + 2 * coarse.dx:
                return coarse
        return run

    def _share_of_work(self, size: Size, like: Run) -> float:
        """The share of the allowance that a run would take on the grid of `like`, or of the memory."""
        points = (1 + size.behind) * size.length / like.dx
        steps = size.duration / like.dt
        work = points * steps * _cost_of_a_point(like) / (self.effort * _WORK)
        return max(work, points * len(self.model.species) / _MOST_VALUES / max(1, math.sqrt(self.effort)))

    def _simulate(self, size: Size) -> Run:
        centre = size.behind * size.length
        if self.two_sided:
            centre += 2 * self.release.reach(self.edge)
        length, dx = centre + size.length, size.dx
        if on_lattice(self.model):
            length, dx = math.ceil(length), None
        boundary = "open" if self.model.velocities.any() else "closed"
        initial = self.release.initial(centre, self.edge)
        with warnings.catch_warnings(record=True, action="always", category=ModelWarning) as caught:
            run = simulate(
                self.model,
                initial,
                length=length,
                duration=size.duration,
                dx=dx,
                frames=size.frames,
                boundary=boundary,
            )
        self._warnings = [str(each.message) for each in caught or () if each.category is ModelWarning]
        return run


def ends_unstable(wake: MeasuredWake, run: Run) -> bool:
    """Whether the last layer is a steady state that the species in the run will not keep to."""
    state = wake.layers[-1].state if wake.layers else None
    if state is None or not is_smooth(state):
        return False
    if wake.outcome == "pulse" and not Linearisation.about(state).is_even:
        return False  # the invader may have been swept downstream
    in_the_run = np.flatnonzero(run.densities[:, -1].any(axis=1)).tolist()
    return grows(among(state, in_the_run))


def mirrored(run: Run) -> Run:
    """The run seen from the other side. It is for following a front only, since its model is not turned."""
    return replace(run, densities=run.densities[:, :, ::-1])


def _least_wavenumber(linear: Linearisation) -> float:
    """One over the longest distance that a species disperses in the kinetics' time. Drift is left out."""
    return replace(linear, drift=0 * linear.drift).scales[0]


def _cost_of_a_point(run: Run) -> float:
    """The cost of a step at one point, in units of one diffusing species with simple kinetics."""
    kernels = [each for each in run.model.operators.values() if isinstance(each, Convolution)]
    sums = sum(2 if isinstance(each, Laplace) else 2 + each.reach / run.dx / 6 for each in kernels)
    calls = set().union(*(rate.atoms(sp.Function) for rate in run.model.kinetics.values()))
    return len(run.model.species) + sums + 4 * len(calls)
