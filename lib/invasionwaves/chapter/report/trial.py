"""Simulations of an unseen model, sized from what the theory predicts for it."""

import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import sympy as sp

from ...errors import ModelError, ModelWarning
from ...model.dispersal import Convolution, Laplace
from ...model.model import Model
from ...model.state import SteadyState
from ...simulation.grid import on_lattice
from ...simulation.run import Run
from ...simulation.simulate import simulate
from ...theory.linear import Linearisation
from ...theory.spreading import grows, spreading
from ...theory.wavetrains.band import Band
from ...theory.width import Width
from .steps import Invasion

LOG_F = 33.0  # ln F when round-off is the only noise
_WORK = 3e9  # values times steps: a few seconds
_POINTS = 100_000  # for each species, which bounds the memory


def edge_length(state: SteadyState) -> float:
    """The length over which a front meets the state."""
    linear = Linearisation.about(state)
    decay = spreading(state).decay_rate if grows(linear) else math.inf
    return 1 / min(decay, linear.scales[0])


def invade(
    behind: SteadyState, ahead: SteadyState, effort: float, *, front: Invasion | None, region: Width | None
) -> Run:
    """A step from `behind` to `ahead`."""
    speed = front.speed if front else 0.0
    linear, edge = Linearisation.about(ahead), edge_length(ahead)
    if not front or speed <= front.error:  # it may go either way, or hardly move
        pace, start = max(abs(speed), linear.rate * edge / 20) * (2 if speed else 10), None
    else:
        pace, start = speed, 10 * edge

    def initial(length: float) -> dict[str, Any]:
        def step(name: str) -> Callable[[np.ndarray], np.ndarray]:
            left = behind[name] + 0.01 * (ahead[name] - behind[name])  # only `ahead` is to be held exactly
            return lambda x: np.where(x < (start or length / 2), left, ahead[name])

        return {name: step(name) for name in ahead}

    length = 200 * edge
    if region and region.regime == "stabilised":
        # The region opens only as fast as the front gains on the state's own instability.
        length = max(length, 2 * LOG_F * region.coefficient * speed / (speed - spreading(behind).speed))
    return _sized(ahead, initial, pace, edge, length, effort)


def disturb(state: SteadyState, effort: float, *, band: Band | None) -> Run:
    """A small bump at the left end of an unstable state."""
    speed, edge = spreading(state).speed, edge_length(state)
    if speed <= 0:
        raise ModelError("No disturbance of this state travels to the right.")
    sizes = np.abs(state.densities)
    sizes = np.where(sizes, sizes, sizes.max() or 1.0)

    def initial(_: float) -> dict[str, Any]:
        # Unequal shares, since a symmetric model may have a stable symmetric mode.
        def bump(name: str, size: float) -> Callable[[np.ndarray], np.ndarray]:
            return lambda x: state[name] + size * np.clip(1 - x / (2 * edge), 0, 1)

        return dict(zip(state, map(bump, state, 0.02 * sizes / np.arange(1, len(sizes) + 1)), strict=True))

    length = max(200 * edge, 25 * band.wave.wavelength if band else 0)
    if band and band.regime == "band":
        length = max(length, 4 * LOG_F * band.coefficient * speed / (speed - max(band.velocity or 0, 0)))
    # A long time step can act as noise on sharp waves, and shorten their band.
    return _sized(
        state, initial, speed, edge, length, effort, abs(band.wave.period) / 80 if band else math.inf
    )


def _sized(
    ahead: SteadyState,
    initial: Callable[[float], Mapping[str, Any]],
    speed: float,
    edge: float,
    wanted: float,
    effort: float,
    longest: float = math.inf,
) -> Run:
    """Cross the length `wanted`, or as much as the budget allows once the grid is as coarse as is safe."""
    model = ahead.model
    if not effort or not model.operators:
        raise ModelError("'effort' is 0." if model.operators else "Nothing disperses.")

    def run(length: float, dx: float | None, share: float, frames: int, dt: float | None = None) -> Run:
        length, duration = math.ceil(length) if on_lattice(model) else length, share * length / speed
        return simulate(model, initial(length), length=length, duration=duration, dx=dx, dt=dt, frames=frames)

    def affordable(pilot: Run) -> float:
        cost = _work(model, pilot.dx) / (speed * pilot.dx * min(pilot.dt, longest))  # times length²
        return min(math.sqrt(effort * _WORK / cost), _POINTS * pilot.dx)

    # Short runs show the grid and the step that the model needs. The first only starts.
    with warnings.catch_warnings(action="ignore"):
        pilot = run(30 * edge, None, 1e-6, 2)
    best, fine = None, pilot.dx
    for factor in (1,) if on_lattice(model) else (1, 2, 4, 8):
        with warnings.catch_warnings(record=True, action="always", category=ModelWarning) as caught:
            pilot = run(30 * edge, factor * fine, 0.5, 9)
        if best and any("too coarse" in str(each.message) for each in caught or ()):
            break
        best = pilot
        if affordable(pilot) >= 2 * wanted or 6 * pilot.dx > edge:
            break
    assert best
    length = min(wanted, affordable(best))
    if length < wanted:
        needed = effort * (wanted / length) ** 2
        more = f"An 'effort' of {needed:.2g} would reach that." if wanted < _POINTS * best.dx else ""
        message = f"The domain is {length:.3g} long, and the predictions call for {wanted:.3g}. {more}"
        if length < 30 * edge:
            raise ModelError(message)
        warnings.warn(message, ModelWarning, stacklevel=3)
    return run(
        length, None if on_lattice(model) else best.dx, 0.85, 301, longest if longest < best.dt else None
    )


def _work(model: Model, dx: float) -> float:
    """The cost of a step at one point, in units of a short rate of one diffusing species."""
    kernels = [each for each in model.operators.values() if isinstance(each, Convolution)]
    sums = sum(2 if isinstance(each, Laplace) else 2 + each.reach / dx / 3 for each in kernels)
    calls = set().union(*(rate.atoms(sp.Function) for rate in model.kinetics.values()))
    return len(model.species) + sums + 8 * len(calls)
