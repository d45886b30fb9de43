"""`simulate`: its arguments, and what it warns of."""

import secrets
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import ModelError, ModelWarning
from ..model.checks import number, positive, whole
from ..model.model import Model
from ..model.state import SteadyState
from .boundary import Boundary, read_boundary
from .engine.progress import progress
from .grid import PROBE, default_intervals, finer_spacing, given_intervals, make_grid, on_lattice
from .habitat import survey, with_held_values
from .initial import densities_at, is_array, read_initial
from .run import Run

_LATE_FRAMES = 16  # about this many, from the last three quarters of a run, are checked against the grid
_MOST_FRAMES = 1e7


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
    boundary: Any = "closed",
) -> Run:
    """Solve u_t = L u - v u_x + F(u, x, t) + σ u ξ on [0, length].

    Diffusion is second order in space. Time stepping is fourth order, or second order and implicit
    where diffusion is stiff. An unstable state ahead of a front stays exactly steady, provided that
    the initial data equal it to round-off, as `state["u"]` does. The compiled loops release the GIL,
    so independent runs can share a thread pool.

    Args:
        model: The equations.
        initial: For each species a number, text in x such as `"0.1*(x < 5)"`, a function of x, or an array
            with a value for each point.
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
        boundary: `"periodic"`, or the condition at both ends, or a mapping such as
            `{"left": {"u": "1 + sin(t)"}, "right": "open"}`. An end is `"closed"` (no flux, and the default),
            held at a number or text in t, or `"open"`: what drifts out leaves, and what drifts in has the
            density that the end began with. On a ring, x = length is the same point as x = 0.

    Raises:
        ConvergenceError: If the solution blows up. The message gives the time and place.
    """
    from .engine.march import March  # the compilers take half a second to import
    from .engine.noise import Noise, intensities
    from .engine.stepper import Stepper

    if not isinstance(model, Model):
        raise ModelError(f"Expected a Model, not a {type(model).__name__}. A state's model is state.model.")
    given, ends = read_initial(model, initial), read_boundary(model, boundary)
    length, times = positive(length, "length"), _times(frames, positive(duration, "duration"))
    dt = None if dt is None else positive(dt, "dt")
    sigma = intensities(model, noise)
    seed = _seed(seed, any(sigma))

    intervals = given_intervals(model, given, length, dx)
    x = (
        np.linspace(0, length, PROBE + 1)
        if intervals is None
        else make_grid(model, length, intervals, len(times))
    )
    probe = densities_at(model, given, x)
    points = with_held_values(probe, ends, times[-1])
    habitat = survey(model, ends, points, length, times[-1])
    if intervals is None:
        x = make_grid(model, length, default_intervals(habitat, probe, points, length), len(times))
        probe = densities_at(model, given, x)
    dx, start = float(x[1]), _joined(probe, model) if ends.periodic else probe

    stepper = Stepper(model, start[:, :-1] if ends.periodic else start, dx, any(sigma), ends)
    march = March(habitat, stepper, Noise(sigma, stepper.cells, seed) if any(sigma) else None, times, dt)
    densities = np.empty((len(model.species), len(times), len(x)))
    with progress(times[-1]) as report:
        march.run(densities[:, :, : stepper.points], report)
    if times[0] == 0:
        densities[:, 0] = start
    _fill_ends(densities, ends, times)

    late = np.flatnonzero(times >= times[-1] / 4)[::-1][:: 1 + len(times) // _LATE_FRAMES]
    if finer := finer_spacing(habitat, start, densities[:, late[:0] if any(sigma) else late], dx):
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
    return Run(model, x, times, densities, dx, float(march.shortest), sigma, seed, ends.as_data())


def _joined(densities: np.ndarray, model: Model) -> np.ndarray:
    """Initial data for a ring, whose ends are one point. Their mean keeps the mass, but a patch is whole."""
    joined = densities.copy()
    joined[:, 0] = joined[:, -1] = (
        densities[:, 0] if on_lattice(model) else densities[:, [0, -1]].mean(axis=1)
    )
    return joined


def _fill_ends(densities: np.ndarray, boundary: Boundary, times: np.ndarray) -> None:
    if boundary.periodic:
        densities[:, :, -1] = densities[:, :, 0]
    for species, point, held in boundary.held:
        densities[species, :, point] = held.at(times)


def _seed(given: Any, noisy: bool) -> int | None:
    if given is None:
        return secrets.randbits(32) if noisy else None
    if isinstance(given, int | np.integer) and given > 1:  # `whole` would round a long one
        return int(given)
    return whole(given, "seed", 0)


def _warn(message: str) -> None:
    warnings.warn(message, ModelWarning, stacklevel=3)


def _times(frames: Any, duration: float) -> np.ndarray:
    if not is_array(frames):
        if (count := whole(frames, "frames", 2)) > _MOST_FRAMES:
            raise ModelError(f"{count:.3g} frames are too many; the limit is {_MOST_FRAMES:g}.")
        return np.linspace(0, duration, count)
    times = np.array([number(time, "Each time in frames") for time in frames])
    if not (
        times.size and times[0] >= 0 and 0 < times[-1] <= duration * (1 + 1e-12) and all(np.diff(times) > 0)
    ):
        raise ModelError(
            f"frames must be a count, or increasing times between 0 and the duration, {duration:g}."
        )
    return times
