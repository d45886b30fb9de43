"""The loop over time steps and tiles, which every model shares and Numba compiles once.

Two things make it quick. The points on the right that a front has not reached are skipped. And the rest is
cut into tiles that fit the processor's cache: news travels only so far in a step, so a tile with wide enough
margins can take several steps as a small domain of its own, and then discard the margins.

Indices are cast to unsigned, since Numba's check for a negative one would stop a loop from vectorising.
"""

import threading
from functools import cache
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba import types, uintp
from numba.extending import intrinsic, register_jitable

from .cache import compiled

Array = np.ndarray
_SCATTER = 7919  # a prime, so that successive samples fall all over the grid
_BYTES = 8  # in a number
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}}


class Plan(NamedTuple):
    """How to step one model on one grid. The first six are addresses."""

    step: int  # the scheme's code, from `step`
    stage: int  # the model's code, from `stage`
    directory: int  # the stage's tables
    ratios: int  # of an implicit step's solve
    noise: int  # the code that draws the kicks, or 0
    noise_directory: int
    pad: int  # spare places on either side of a tile
    periodic: int
    reach: int  # points that news can travel in a step
    fused: int  # steps that a tile takes at a time


@intrinsic
def _call(context: Any, address: Any, arguments: Any) -> Any:
    """Call the machine code at an address with a tuple of arguments."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        unpacked = [builder.extract_value(values[1], index) for index in range(len(arguments))]
        function = ir.FunctionType(ir.VoidType(), [value.type for value in unpacked])
        builder.call(builder.inttoptr(values[0], function.as_pointer()), unpacked)

    return types.void(types.intp, arguments), generate


def _advance(
    plan: Plan,
    y: Array,
    spare: Array,
    work: Array,
    signals: Array,
    kicks: Array,
    noisy: Array,
    base: Array,
    rest: Array,
    seen: Array,
    noise_time_pending: float,
    dt: float,
    steps: int,
) -> None:
    """Take `steps` steps of y, in place.

    Args:
        plan: The model's code, and the sizes of things.
        y: The unknowns, by species and point.
        spare: Of the same shape. Tiles are read from one and written to the other, in turn.
        work: The rows that a step works in. The first hold the tile, one for each species.
        signals: The stage's functions of time, by step, stage and function.
        kicks: The relative change that noise makes before a step, by `noisy` species and point.
        noisy: The indices of those species.
        base: What y is the deviation from.
        rest: The steady value of y on the right, or NaN if there is none.
        seen: Collects states from along the way.
        noise_time_pending: Of the step before. Each step has half of its noise before it, and half after.
        dt: The step.
        steps: How many.
    """
    species, total = y.shape
    stride, (_, stages, signal_count) = work.shape[1], signals.shape
    room, tile = stride - 2 * plan.pad, work.ctypes.data + _BYTES * plan.pad
    old, new = y, spare
    end = _last_disturbed(y, rest, total)
    _copy(y, end, spare, end, total - end, species)
    for done in range(0, steps, plan.fused):
        count = min(plan.fused, steps - done)
        if plan.noise:
            _call(plan.noise, (plan.noise_directory, dt / 2 + (dt / 2 if done else noise_time_pending)))
        for row in range(len(noisy)):
            s, level = noisy[row], base[noisy[row]]
            for i in range(uintp(end)):
                old[s, i] += (old[s, i] + level) * kicks[row, i]
        end = min(total, max(end, _last_disturbed(old, rest, end) + count * plan.reach + 2))
        margin = 0 if total <= room else count * plan.reach
        for start in range(0, end, room - 2 * margin):
            stop = min(end, start + room - 2 * margin)
            first, last = start - margin, stop + margin
            if not plan.periodic:
                first, last = max(first, 0), min(last, end)
            n = last - first
            _copy(old, first, work, plan.pad, n, species)
            for step in range(done, done + count):
                now = signals.ctypes.data + _BYTES * step * stages * signal_count
                _call(
                    plan.step,
                    (plan.stage, plan.directory, now, signal_count, plan.ratios, tile, stride, first, n, dt),
                )
            _copy(work, plan.pad + start - first, new, start, stop - start, species)
        old, new = new, old
        sample, slot = 1 + done * _SCATTER % max(1, end - 2), done * seen.shape[1] // steps
        for s in range(species):
            seen[s, slot] = old[s, sample]
    if old.ctypes.data != y.ctypes.data:
        _copy(old, 0, y, 0, end, species)


@register_jitable(**_OPTIONS)
def _copy(source: Array, start: int, target: Array, to: int, n: int, rows: int) -> None:
    """Copy n points of the first rows. Those beyond either end of the source come from its other end."""
    while n > 0:
        start %= source.shape[1]
        piece = min(n, source.shape[1] - start)
        for s in range(rows):
            for i in range(piece):
                target[s, uintp(to + i)] = source[s, uintp(start + i)]
        start, to, n = start + piece, to + piece, n - piece


@register_jitable(**_OPTIONS)
def _last_disturbed(y: Array, rest: Array, end: int) -> int:
    """The number of points up to the last one before `end` that differs from `rest`."""
    for i in range(end - 1, -1, -1):
        for s in range(len(y)):
            if y[s, i] != rest[s]:
                return i + 1
    return 0


_compiling = threading.Lock()


def advance() -> Any:
    """`_advance` as machine code that releases the GIL."""
    with _compiling:
        return _compiled_advance()


@cache
def _compiled_advance() -> Any:
    row, rows, table = (types.Array(types.float64, dimensions, "C") for dimensions in (1, 2, 3))
    plan, indices = numba.typeof(Plan(*[0] * len(Plan._fields))), types.intp[::1]
    arrays = rows, rows, rows, table, rows, indices, row, row, rows
    signature = types.void(plan, *arrays, types.float64, types.float64, types.intp)
    return compiled(_advance, signature, nogil=True, **_OPTIONS)
