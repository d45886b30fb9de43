"""The loop over time steps and tiles, which every model shares and Numba compiles once.

It does none of a model's arithmetic. For that it calls generated machine code by its address, and that code
takes one time step of any run of points, as if they were the whole domain.

Two things make it quick, and both rest on news travelling at most `reach` points in a step. The points on the
right that a front has not reached are skipped. And the others are cut into tiles that fit the processor's
cache, each of which takes several steps at a time. So a round of `count` steps

1. applies the noise, if there is any;
2. moves `end`, where the skipped points begin, beyond all that can be disturbed in the round;
3. copies out each tile with margins of count × reach points, steps it, and keeps only its middle;
4. with strong drift, finds where the next round needs the limiter, or this one did (see `roughness`);
5. records the state at one point, for the caller's check on the time step.

The boundary conditions act at both edges of a tile, though most edges are only cuts. The error from a cut
has no time to cross the margin. The cut at `end` makes none, since the caller gives a resting state only if
the right-hand condition keeps it steady. Kernels and implicit steps reach too far for margins, so for them
the caller makes room for the whole grid in one tile.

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
_STILL_AT_REST = 2  # points stepped beyond the reach of any news, so that a tile always has two ends
# The rows of the marks: the faces to limit, then what a survey has found. Face i follows point i.
LIMITED, _NEAR_ROUGH, _HARMED = range(3)
MARGIN = 256  # spare places on either side of a row that tiles index, which is more than any tile's margin
# No check for division by zero, and no liberty with round-off but fused multiply-adds.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}}


class Plan(NamedTuple):
    """How to step one model on one grid. The first seven are addresses."""

    step: int  # the scheme's code for one step, from step.py
    stage: int  # the model's code for one Euler stage, from stage.py, which the step calls
    directory: int  # the stage's tables
    ratios: int  # for each species, the decay from point to point in an implicit step's solve
    noise: int  # the code that fills `kicks` with the noise of a given duration, or 0
    noise_directory: int  # that code's tables
    survey: int  # the code that finds rough places, from roughness.py, or 0
    pad: int  # spare places on either side of a tile
    periodic: int  # 1 on a ring, and otherwise 0
    reach: int  # points that news can travel in a step
    fused: int  # steps in a round; must be 1 with noise, which acts between rounds


def blank_marks(points: int) -> Array:
    """The marks before any survey, with every face limited."""
    marks = np.zeros((3, MARGIN + points + MARGIN), bool)
    marks[LIMITED] = True
    return marks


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
    marks: Array,
    noise_time_pending: float,
    dt: float,
    steps: int,
) -> None:
    """Take `steps` steps of y, in place.

    Each step has half of its noise before it and half after, and two halves that meet are drawn as one.
    The half after the last step is left to the caller.

    Args:
        plan: The model's code, and the sizes of things.
        y: The unknowns, by species and point.
        spare: Of the same shape. Tiles are read from one and written to the other, in turn.
        work: The rows that a step works in. The first hold the tile, one for each species.
        signals: The stage's functions of time, by step, stage and function.
        kicks: The relative change that noise makes before a step, by `noisy` species and point.
        noisy: The indices of those species.
        base: For each species, the constant that makes y + base its density.
        rest: The steady value of y on the right. NaN, which equals nothing, lets no point be skipped.
        seen: Receives y at scattered inner points and times, by species and sample.
        marks: From `blank_marks`. The stage reads the row `LIMITED`.
        noise_time_pending: The duration of the noise that the previous call left.
        dt: The step.
        steps: How many.
    """
    species, total = y.shape
    old, new = y, spare
    end = _last_disturbed(y, rest, total)
    _copy(y, end, spare, end, total - end, species)  # no tile writes the skipped points
    if plan.survey:
        marks[LIMITED] = True  # so that nothing counts as missed
        _mark_faces(plan, y, y, base, end, marks)
    for done in range(0, steps, plan.fused):
        count = min(plan.fused, steps - done)
        if plan.noise:
            _call(plan.noise, (plan.noise_directory, dt / 2 + (dt / 2 if done else noise_time_pending)))
        for row in range(len(noisy)):
            s, level = noisy[row], base[noisy[row]]
            for i in range(uintp(end)):
                old[s, i] += (old[s, i] + level) * kicks[row, i]
        end = min(total, max(end, _last_disturbed(old, rest, end) + count * plan.reach + _STILL_AT_REST))
        while True:
            _step_tiles(plan, old, new, work, signals, end, range(done, done + count), dt)
            must_repeat = plan.survey and _mark_faces(plan, new, old, base, end, marks)
            if not must_repeat:
                break
        old, new = new, old
        sample, slot = 1 + done * _SCATTER % max(1, end - 2), done * seen.shape[1] // steps
        for s in range(species):
            seen[s, slot] = old[s, sample]
    if old.ctypes.data != y.ctypes.data:
        _copy(old, 0, y, 0, end, species)


@register_jitable(**_OPTIONS)
def _step_tiles(
    plan: Plan, old: Array, new: Array, work: Array, signals: Array, end: int, steps: range, dt: float
) -> None:
    """Take the `steps` of one round from `old`, which is left as it was, into `new`."""
    species, total = old.shape
    stride, (_, stages, signal_count) = work.shape[1], signals.shape
    room = stride - 2 * plan.pad  # the points that a tile can hold, with its margins
    tile = work.ctypes.data + _BYTES * plan.pad  # the address of its first point
    margin = 0 if total <= room else len(steps) * plan.reach
    for start in range(0, end, room - 2 * margin):
        # Points from `first` to `last` are stepped, and those from `start` to `stop` are kept.
        stop = min(end, start + room - 2 * margin)
        first, last = start - margin, stop + margin
        if not plan.periodic:  # a true end needs no margin; on a ring, `_copy` wraps round
            first, last = max(first, 0), min(last, end)
        n = last - first
        _copy(old, first, work, plan.pad, n, species)
        for step in steps:
            now = signals.ctypes.data + _BYTES * step * stages * signal_count  # this step's signals
            _call(
                plan.step,
                (plan.stage, plan.directory, now, signal_count, plan.ratios, tile, stride, first, n, dt),
            )
        _copy(work, plan.pad + start - first, new, start, stop - start, species)


@register_jitable(**_OPTIONS)
def _mark_faces(plan: Plan, y: Array, before: Array, base: Array, end: int, marks: Array) -> bool:
    """Mark the faces to limit in the next round, and return whether that must repeat the last one.

    It must if y was harmed where the last round was not limited. Then the old marks stay, beside the new.
    """
    limited, near_rough, harmed = marks[LIMITED], marks[_NEAR_ROUGH], marks[_HARMED]
    total = y.shape[1]
    surveyed = y.ctypes.data, before.ctypes.data, base.ctypes.data, total, end
    _call(plan.survey, (*surveyed, near_rough.ctypes.data + MARGIN, harmed.ctypes.data + MARGIN))
    missed = False
    for i in range(uintp(len(limited))):
        missed |= harmed[i] & ~limited[i]
    for i in range(uintp(len(limited))):
        limited[i] = near_rough[i] | (missed & (limited[i] | harmed[i]))
        near_rough[i] = harmed[i] = False
    if plan.periodic:  # the margins continue the ring, so gather each face's marks and share them out
        for i in range(uintp(2 * MARGIN)):
            limited[i + uintp(total)] |= limited[i]
        for i in range(2 * MARGIN - 1, -1, -1):
            limited[uintp(i)] = limited[uintp(i + total)]
    return missed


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


_compiling = threading.Lock()  # so that threads which start together compile only once


def advance() -> Any:
    """`_advance` as machine code that releases the GIL."""
    with _compiling:
        return _compiled_advance()


@cache
def _compiled_advance() -> Any:
    row, rows, table = (types.Array(types.float64, dimensions, "C") for dimensions in (1, 2, 3))
    plan, indices = numba.typeof(Plan(*[0] * len(Plan._fields))), types.intp[::1]
    arrays = rows, rows, rows, table, rows, indices, row, row, rows, types.boolean[:, ::1]
    signature = types.void(plan, *arrays, types.float64, types.float64, types.intp)
    return compiled(_advance, signature, nogil=True, **_OPTIONS)
