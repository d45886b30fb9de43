"""The grid, chosen from the model's own length scales, and the initial data on it."""

import contextlib
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import ModelError
from ..model.checks import number, positive
from ..model.dispersal import Convolution, Lattice
from ..model.model import Model
from ..model.steady import is_root

MAX_BYTES = 4e9
_FEWEST = 400  # intervals in a default grid
_PROBE = 64 * _FEWEST  # intervals on which the initial data are first inspected


def on_lattice(model: Model) -> bool:
    return any(isinstance(operator, Lattice) for operator in model.operators.values())


def samples(densities: np.ndarray) -> np.ndarray:
    """A few points that stand for a profile: evenly spaced along its path, and at each extreme."""
    spread = np.ptp(densities, axis=1, keepdims=True) + 1e-300
    path = np.cumsum((np.abs(np.diff(densities)) / spread).sum(axis=0))
    chosen = [np.searchsorted(path, np.linspace(0, path[-1], 64)), densities.argmin(1), densities.argmax(1)]
    return densities[:, np.unique(np.concatenate([*chosen, [len(path)]]))]


def jacobians(model: Model, points: np.ndarray) -> np.ndarray:
    """The Jacobians at the points, stacked. They are taken just off 0, where √u would have none."""
    least = 1e-6 * np.abs(points).max(axis=1, keepdims=True, initial=0)
    matrices = np.moveaxis(model.jacobian_at(np.where(np.abs(points) < least, least, points)), -1, 0)
    return np.nan_to_num(matrices, posinf=0, neginf=0)


def radius(matrices: np.ndarray) -> float:
    """The largest modulus of any eigenvalue."""
    return float(np.abs(np.linalg.eigvals(matrices)).max(initial=0))


def _diffusion_length(model: Model, points: np.ndarray) -> float:
    """The shortest √(D/rate) at the points."""
    diffusion, slopes = model.diffusivities, jacobians(model, points)
    if not diffusion.any():
        return math.inf
    steepness = max(radius(np.linalg.pinv(diffusion) @ slopes), radius(slopes) / np.abs(diffusion).max())
    return 1 / math.sqrt(steepness) if steepness else math.inf


def _kernel_width(model: Model) -> float:
    kernels = (each for each in model.operators.values() if isinstance(each, Convolution))
    return min((kernel.width for kernel in kernels), default=math.inf)


def _default_intervals(model: Model, initial: Mapping[str, Any], length: float) -> float:
    probe = profiles(model, initial, np.linspace(0, length, _PROBE + 1))
    points = [samples(probe)]
    if model.diffusivities.any() and len(model.species) <= 5:
        with contextlib.suppress(ModelError):  # they may form a continuum
            points += [np.array(state.densities)[:, None] for state in model.steady_states()]
    scale = min(_diffusion_length(model, np.hstack(points)), _kernel_width(model))
    stride = _PROBE // _FEWEST
    while not _captures(probe, stride):
        stride //= 2
    return max(4 * length / scale, _PROBE / stride)


def _captures(probe: np.ndarray, stride: int) -> bool:
    """Whether every `stride`th point misses no narrow feature, and keeps the mass of a smooth one."""
    bumps = np.abs(probe - np.median(probe, axis=1, keepdims=True))
    steps, mass = np.abs(np.diff(probe)), np.trapezoid(bumps)
    heights = np.abs(np.diff(probe[:, ::stride])).sum(axis=1) >= 0.95 * steps.sum(axis=1)
    error = np.abs(np.trapezoid(bumps[:, ::stride], dx=stride) - mass)
    return bool(np.all(heights & (error <= 0.02 * mass + stride * steps.max(axis=1))))


def make_grid(model: Model, initial: Mapping[str, Any], length: float, dx: Any, frames: int) -> np.ndarray:
    """Evenly spaced points from 0 to `length`, no further apart than `dx`."""
    dx = None if dx is None else positive(dx, "dx")
    if on_lattice(model):
        if dx not in (None, 1) or not length.is_integer():
            raise ModelError("A lattice has patches one unit apart. Leave out dx, and give a whole length.")
        dx = 1.0
    sizes = {len(value) for value in initial.values() if _is_array(value)}
    if dx is None:
        intervals = max(sizes) - 1.0 if sizes else _default_intervals(model, initial, length)
    else:
        intervals = length / dx
    if (needed := 8.0 * len(model.species) * (intervals + 1) * (frames + 12)) > MAX_BYTES:
        raise ModelError(
            f"{frames} frames of {intervals + 1:.3g} points need {needed / 1e9:.3g} GB, and the limit is "
            f"{MAX_BYTES / 1e9:g} GB. Give a larger dx, a shorter length or fewer frames."
        )
    if (count := math.ceil(intervals * (1 - 1e-12))) < 2:
        raise ModelError("The grid needs three points or more. Give a smaller dx or longer initial arrays.")
    return np.linspace(0, length, count + 1)


def _is_array(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


def profiles(model: Model, initial: Mapping[str, Any], x: np.ndarray) -> np.ndarray:
    """The initial densities at x, with a row for each species."""
    densities = np.array([_profile(value, x, f"initial[{name!r}]") for name, value in initial.items()])
    defined = np.isfinite(model.rates(densities)).all(axis=0)
    if not defined.all():
        at = defined.argmin()
        place = ", ".join(f"{name} = {u:g}" for name, u in zip(initial, densities[:, at], strict=True))
        raise ModelError(f"The kinetics are undefined at x = {x[at]:g}, where {place}. Change initial there.")
    return densities


@np.errstate(all="ignore")
def _profile(value: Any, x: np.ndarray, what: str) -> np.ndarray:
    if callable(value):
        try:
            value = value(x.copy())
        except (TypeError, ValueError):  # it was written for one x at a time
            value = [value(each) for each in x.tolist()]
    elif not _is_array(value):
        value = number(value, f"{what}, if not an array or a function of x,")
    try:
        profile = np.asarray(value).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise ModelError(f"{what} must give real numbers, one for each point.") from None
    if profile.shape not in ((), x.shape):
        raise ModelError(
            f"{what} has shape {profile.shape}, and the grid has {len(x)} points, counting both ends. "
            "Give one value for each, or a function of x."
        )
    profile = np.broadcast_to(profile, x.shape)
    if not np.isfinite(profile).all():
        raise ModelError(f"{what} is not finite at x = {x[np.isfinite(profile).argmin()]:g}.")
    return profile


def finer_spacing(model: Model, initial: np.ndarray, late: np.ndarray, dx: float) -> float | None:
    """A better dx, if this one is too coarse for the model or for the `late` frames of the run."""
    points = samples(initial)
    scale, width = _diffusion_length(model, points), _kernel_width(model)
    wanted = [width / 4] if dx > 1.01 * width else []
    wanted += [scale / 4] if dx > 2.01 * scale and np.diff(initial).any() else []
    # A pulled front's speed is wrong by (dx/length)²/24, for the length of its leading edge.
    slopes, diffusion = jacobians(model, points[:, is_root(model, points)]), model.diffusivities.diagonal()
    growth = np.diagonal(slopes, axis1=1, axis2=2).max(axis=0, initial=0)
    growth = np.minimum(growth, np.linalg.eigvals(slopes).real.max(initial=0))
    for s in np.flatnonzero(diffusion):
        if growth[s] * dx**2 > 0.5 * diffusion[s]:
            wanted.append(math.sqrt(diffusion[s] / growth[s]) / 4)
        if late.size:
            height = max(np.ptp(initial[s]), np.ptp(late[s]), 1e-9 * np.abs(late[s]).max(), 1e-300)
            if (bend := np.abs(np.diff(late[s], 2)).max() / height) > (0.05 if dx > 0.7 * scale else 0.12):
                wanted.append(min(scale / 4, dx * math.sqrt(0.01 / bend)))
    return min(wanted, default=None)
