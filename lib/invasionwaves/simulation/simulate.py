"""`simulate`: its arguments, and what it warns of."""

import secrets
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import ModelError, ModelWarning
from ..model.checks import number, per_species, positive, whole
from ..model.model import Model
from ..model.state import SteadyState
from .engine.noise import Noise, intensities
from .engine.progress import progress
from .grid import MAX_BYTES, finer_spacing, make_grid, profiles
from .run import Run


def simulate(
    model: Model,
    initial: Mapping[str, Any] | SteadyState,
    *,
    length: float,
    duration: float,
    dx: float | None = None,
    dt: float | None = None,
    frames: int | Sequence[float] | np.ndarray = 201,
    noise: float | Mapping[str, float] = 0,
    seed: int | None = None,
) -> Run:
    """Solve u_t = L u + F(u) + σ u ξ on [0, length], with zero flux at both ends.

    Diffusion is second order in space. Time stepping is fourth order, or second order and implicit
    where diffusion is stiff. An unstable state ahead of a front stays exactly steady, provided that
    the initial data equal it to round-off, as `state["u"]` does. The compiled loops release the GIL,
    so independent runs can share a thread pool.

    Args:
        model: The equations.
        initial: For each species a number, a function of x, or an array with a value for each point.
        length: Of the domain. On a lattice, the patches are at 0, 1, ..., length.
        duration: The time at which to stop.
        dx: The largest grid spacing. By default it is a quarter of the model's shortest length scale,
            unless arrays in `initial` define the grid. A grid that is too coarse gets a `ModelWarning`.
        dt: The time step. By default it is the longest that is stable and accurate. One that is
            unstable is shortened, with a `ModelWarning`.
        frames: How many evenly spaced times to keep, or the times themselves.
        noise: σ, for all species or as a mapping for some. Each has its own ξ, white in space and time
            (Itô), so that over a length l and a time t the density changes by a fraction σ√(t/l).
        seed: For the noise. By default one is drawn, and kept as `run.seed`.

    Raises:
        ConvergenceError: If the solution blows up. The message gives the time and place.
    """
    from .engine.march import March  # Numba takes half a second to import
    from .engine.stepper import Stepper

    if not isinstance(model, Model):
        raise ModelError(f"Expected a Model, not a {type(model).__name__}. A state's model is state.model.")
    given = initial.as_dict() if isinstance(initial, SteadyState) else initial
    given = per_species(given, model.species, "initial")
    times = _times(frames, positive(duration, "duration"))
    dt = None if dt is None else positive(dt, "dt")
    sigma = intensities(model, noise)
    if seed is not None:
        seed = int(seed) if isinstance(seed, int | np.integer) and seed > 1 else whole(seed, "seed", 0)
    elif any(sigma):
        seed = secrets.randbits(32)
    x = make_grid(model, given, positive(length, "length"), dx, len(times))
    dx, start = float(x[1]), profiles(model, given, x)

    march = March(model, Stepper(model, start, dx, any(sigma)), Noise(model, sigma, x, seed), times, dt)
    with progress(times[-1]) as report:
        march.run(x, report)
    if times[0] == 0:
        march.frames[:, 0] = start

    late = np.flatnonzero(times >= times[-1] / 4)[::-1][:: 1 + len(times) // 16]
    if finer := finer_spacing(model, start, march.frames[:, late[:0] if any(sigma) else late], dx):
        _warn(f"dx = {dx:.3g} is too coarse, and may change a front's speed or pin it. Try dx = {finer:.2g}.")
    if dt is not None and march.shortest < dt:
        _warn(
            f"dt = {dt:.3g} is unstable here, so {march.shortest:.3g} was used. Leave dt out, or give that."
        )
    if march.lost:
        _warn(
            f"{', '.join(sorted(march.lost))} fell below 1e-15 of the invaded state, which round-off cannot "
            "tell from 0, at a place where it can grow again. Do not trust the timing of its recovery."
        )
    return Run(model, x, times, march.frames, dx, float(march.shortest), sigma, seed)


def _warn(message: str) -> None:
    warnings.warn(message, ModelWarning, stacklevel=3)


def _times(frames: Any, duration: float) -> np.ndarray:
    if not (isinstance(frames, list | tuple | range) or getattr(frames, "ndim", 0) > 0):
        if (count := whole(frames, "frames", 2)) > MAX_BYTES / 400:
            raise ModelError(f"{count:.3g} frames are too many; the limit is {MAX_BYTES / 400:g}.")
        return np.linspace(0, duration, count)
    times = np.array([number(time, "Each time in frames") for time in frames])
    if not (
        times.size and times[0] >= 0 and 0 < times[-1] <= duration * (1 + 1e-12) and all(np.diff(times) > 0)
    ):
        raise ModelError(
            f"frames must be a count, or increasing times between 0 and the duration, {duration:g}."
        )
    return times
