"""The mesh of a front, which follows the solution, and the iterations that settle the solution on it."""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator

from .connection import FOOT, Connection, Shape, Tail

_CORE = 1e-2  # the front proper is where w is further than this from both states
_MARGIN = 20  # decay lengths between the front proper and each end
_GRADING = 0.08  # the relative change in size from one cell to the next
_MOST_POINTS = 6000
_MOST_STEPS = 800


def first_shape(connection: Connection, tails: Sequence[Tail]) -> Shape:
    """A step from one state to the other, as sharp as the least mobile species allows."""
    spread = connection.diffusion.diagonal()
    width = min([np.sqrt(spread[spread > 0].min()), *(1 / tail.decay for tail in tails)])
    z = width * np.sinh(np.linspace(-1, 1, 301) * np.arcsinh(_MARGIN / width))
    return Shape(z, np.outer(connection.jump, (1 - np.tanh(z / width)) / 2), 0.0)


def _extent(z: np.ndarray, departure: np.ndarray, level: float = _CORE) -> np.ndarray:
    """The points at which some species departs noticeably from a state."""
    sizes = np.abs(departure).max(axis=0)
    return z[sizes >= level * min(1.0, sizes.max())]


def _adapt(connection: Connection, shape: Shape, tails: Sequence[Tail]) -> tuple[Shape, list[Tail]] | None:
    """The shape on a mesh that suits it, with each tail's start. The mesh is kept if it will do."""
    z, w, speed = shape
    back, tip = _extent(z, w - connection.jump[:, None])[0], _extent(z, w)[-1]
    behind, ahead = (max(_MARGIN * length, tip - back) for length in connection.reach(speed))
    starts = [_extent(z, w[tail.rows], FOOT)[-1] + tail.depth / tail.decay for tail in tails]
    ends = min(z[0], back - behind), max([tip + ahead, *(2 * start - back for start in starts)])

    def spacing(points: np.ndarray) -> np.ndarray:
        bend = np.abs(np.diff(np.diff(w) / np.diff(z))).max(axis=0) / (z[2:] - z[:-2])
        h = 0.03 / np.sqrt(np.interp(points, z[1:-1], bend, 0, 0) + (ends[1] - ends[0]) ** -2)
        for tail, start in zip(tails, starts, strict=True):  # an unstable edge matters however low it is
            edge = (points >= start - (tail.depth + 5) / tail.decay) & (points <= start + 2 / tail.decay)
            h[edge] = np.minimum(h[edge], 0.1 / tail.decay)
        ramp = _GRADING * points
        rising, falling = np.minimum.accumulate(h - ramp), np.minimum.accumulate((h + ramp)[::-1])[::-1]
        return np.minimum(rising + ramp, falling - ramp)

    cells = np.diff(z) / spacing(z)[1:]
    placed = all(abs(tail.start - start) * tail.decay < 2 for tail, start in zip(tails, starts, strict=True))
    roomy = z[0] < back - 0.8 * behind and z[-1] > tip + 0.8 * ahead
    if placed and roomy and cells.max() < 1.6 and cells.mean() > 0.5:
        return shape, list(tails)
    pad = np.geomspace(1e-6, 1, 200)
    pieces = [z, back + (ends[0] - back) * pad, tip + (ends[1] - tip) * pad]
    pieces += [
        start + np.linspace(-tail.depth - 5, 2, 50) / tail.decay
        for tail, start in zip(tails, starts, strict=True)
    ]
    points = np.unique(np.clip(np.concatenate(pieces), *ends))
    h = spacing(points)
    index = np.concatenate([[0], np.cumsum(2 * np.diff(points) / (h[1:] + h[:-1]))])
    if index[-1] > _MOST_POINTS or h.min() < 1e-10 * np.abs([back, tip]).max():
        return None
    mesh = np.interp(np.linspace(0, index[-1], int(index[-1]) + 2), index, points)
    with np.errstate(over="ignore"):  # slopes near underflow, far out in a tail
        moved = Shape(mesh, PchipInterpolator(z, w, axis=1)(np.clip(mesh, z[0], z[-1])), speed)
    nodes = mesh[np.searchsorted(mesh, starts)]
    return moved, [tail._replace(start=node) for tail, node in zip(tails, nodes, strict=True)]


def halved(shape: Shape) -> Shape:
    """The same shape with a new point inside each cell."""
    index = np.arange(len(shape.z))
    z = np.insert(shape.z, index[1:], CubicSpline(index, shape.z)(index[1:] - 0.5))
    return Shape(z, CubicSpline(shape.z, shape.w, axis=1)(z), shape.speed)


def distance(old: Shape, new: Shape | None, tails: Sequence[Tail]) -> float:
    """The size of a step. In an unstable edge it is relative, because small numbers there set the speed."""
    if new is None:
        return np.inf
    gauge = np.ones_like(old.w)
    for rows, start, decay, depth in tails:
        floor = 10 * FOOT * np.exp(-np.clip(decay * (old.z - start) + depth, -10, depth))
        gauge[rows] = np.minimum(1, floor + np.abs(old.w[rows]).max(axis=0))
    return float(np.abs((new.w - old.w) / gauge).max())


def newton(
    connection: Connection, shape: Shape, tails: Sequence[Tail], free_tail: bool = False
) -> Shape | None:
    """The solution near `shape` on the same mesh, if Newton's method reaches one."""
    for _ in range(12):
        new = connection.step(shape, np.inf, tails, free_tail=free_tail)
        size = distance(shape, new, () if free_tail else tails)  # a free edge follows and does not lead
        if new is None or size > 3:
            return None
        if size < 1e-6:
            return new
        shape = new
    return None


def relax(connection: Connection, shape: Shape, tails: Sequence[Tail]) -> tuple[Shape, list[Tail]] | None:
    """Follow the dynamics in the front's own frame, with ever longer steps, until nothing changes."""
    dt, size = 0.1, np.inf
    for _ in range(_MOST_STEPS):
        adapted = _adapt(connection, shape, tails)
        if adapted is None or dt < 1e-9:
            return None
        if adapted[0] is shape and dt > 1e10 and size < 1e-6:
            return adapted
        shape, tails = adapted
        new = connection.step(shape, dt, tails)
        size = distance(shape, new, tails)
        if new is not None and size < 0.4:
            shape = new
        dt = min(1e12, dt * np.clip(0.2 / (size + 1e-9), 0.2, 2 if size > 1e-3 else 10))
    return None


def accelerate(
    connection: Connection, shape: Shape, tails: Sequence[Tail], speed: float
) -> tuple[Shape, list[Tail]] | None:
    """Continue a front into an unstable state to a higher speed, by letting its leading edge flatten."""
    stride = speed - shape.speed
    for _ in range(_MOST_STEPS // 4):
        adapted = _adapt(connection, shape, tails)
        if adapted is None:
            return None
        if adapted[0] is shape and shape.speed == speed:
            return adapted
        shape, tails = adapted
        new = newton(
            connection, shape._replace(speed=min(speed, shape.speed + stride)), tails, free_tail=True
        )
        if new is not None:
            shape, stride = new, 1.5 * stride
        elif (stride := stride / 3) < 1e-6 * speed:
            return None
    return None
