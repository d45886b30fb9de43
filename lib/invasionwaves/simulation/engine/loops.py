"""The loop over time steps, which every model shares and Numba compiles once.

A step is a chain of Euler stages (see `schemes`), and each stage is a call of the model's own code (see
`stage`). Two things make it quick. The points on the right that a front has not reached are skipped. And the
rest is cut into tiles that fit the processor's cache: news travels only so far in a step, so a tile with wide
enough margins can take several steps as a small domain of its own, and then discard the margins.

`work` holds blocks, each with a row for each species: a tile's points, between two margins of `pad` spare
places. Indices are cast to unsigned, since Numba's check for a negative one would stop the loops from
vectorising.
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
TINY = 1e-150  # anything smaller becomes 0, so that products never fall among the slow denormals
_SCATTER = 7919  # a prime, so that successive samples fall all over the grid
_BYTES = 8  # in a number
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}}


class Plan(NamedTuple):
    """How to step one model on one grid. The first four are addresses."""

    stage: int  # the model's Euler stage
    directory: int  # its tables
    solve: int  # the implicit solve, or 0 for an explicit scheme
    ratios: int  # of that solve
    pad: int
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
    scheme: Array,
    signals: Array,
    kicks: Array,
    noisy: Array,
    base: Array,
    rest: Array,
    seen: Array,
    dt: float,
    steps: int,
) -> None:
    """Take `steps` steps of y, in place.

    Args:
        plan: The model's code, and the sizes of things.
        y: The unknowns, by species and point.
        spare: Of the same shape. Tiles are read from one and written to the other, in turn.
        work: The blocks.
        scheme: A table from `schemes`.
        signals: The stage's functions of time, by step and stage.
        kicks: The relative change that noise makes before each step, by step, `noisy` species and point.
        noisy: The indices of those species.
        base: What y is the deviation from.
        rest: The steady value of y on the right, or NaN if there is none.
        seen: Collects states from along the way.
        dt: The step.
        steps: How many.
    """
    species, total = y.shape
    pad, stride = plan.pad, work.shape[2]
    room = stride - 2 * pad

    def block(index: int) -> int:
        return work.ctypes.data + _BYTES * (index * species * stride + pad)

    def euler(source: int, target: int, first: int, n: int, step: int, stage: int) -> None:
        now = signals.ctypes.data + _BYTES * (step * len(scheme) + stage) * signals.shape[2]
        blocks = block(source), block(target), block(len(work) - 1)
        h = dt * scheme[stage, 0]
        _call(plan.stage, (plan.directory, now, blocks[0], blocks[1], blocks[2], stride, first, n, h))

    old, new = y, spare
    end = _last_disturbed(y, rest, total)
    _copy(y, end, spare, end, total - end)
    for done in range(0, steps, plan.fused):
        count = min(plan.fused, steps - done)
        _kick(old, base, noisy, kicks, done, end)
        end = min(total, max(end, _last_disturbed(old, rest, end) + count * plan.reach + 2))
        margin = 0 if total <= room else count * plan.reach
        for start in range(0, end, room - 2 * margin):
            stop = min(end, start + room - 2 * margin)
            first, last = start - margin, stop + margin
            if not plan.periodic:
                first, last = max(first, 0), min(last, end)
            n = last - first
            _copy(old, first, work[0], pad, n)
            for step in range(done, done + count):
                source = 0
                for stage in range(len(scheme)):
                    target = 2 if plan.solve else 1 + stage % 2
                    euler(source, target, first, n, step, stage)
                    if plan.solve:
                        _rosenbrock_load(work, stage, pad, n)
                        _call(plan.solve, (plan.ratios, block(2), block(3), stride, n))
                        _rosenbrock_update(work, stage, pad, n)
                        source = 1
                    else:
                        if scheme[stage, 1]:
                            _blend(work, target, scheme[stage, 1], scheme[stage, 2], pad, n)
                        source = target
            _copy(work[0], pad + start - first, new, start, stop - start)
        old, new = new, old
        _copy(old, 1 + done * _SCATTER % max(1, end - 2), seen, done * seen.shape[1] // steps, 1)
    if old.ctypes.data != y.ctypes.data:
        _copy(old, 0, y, 0, end)


@register_jitable(**_OPTIONS)
def _blend(work: Array, z: int, p: float, q: float, pad: int, n: int) -> None:
    """y, z = y + p (z - y), y + q (z - y), where y is block 0. A q of 0 ends the step."""
    for s in range(work.shape[1]):
        if q:
            for i in range(uintp(pad), uintp(pad + n)):
                before, change = work[0, s, i], work[z, s, i] - work[0, s, i]
                work[0, s, i], work[z, s, i] = before + p * change, before + q * change
        else:
            for i in range(uintp(pad), uintp(pad + n)):
                value = work[0, s, i] + p * (work[z, s, i] - work[0, s, i])
                work[0, s, i] = 0.0 if abs(value) < TINY else value


@register_jitable(**_OPTIONS)
def _rosenbrock_load(work: Array, stage: int, pad: int, n: int) -> None:
    """Turn the Euler stage in block 2 into ROS2's right-hand side: dt f(y), and then dt f(y + k₁) - 2k₁.

    Block 0 is y, and block 1 is y + k₁.
    """
    for s in range(work.shape[1]):
        for i in range(uintp(pad), uintp(pad + n)):
            y, ahead = work[0, s, i], work[1, s, i]
            work[2, s, i] -= y if stage == 0 else ahead + 2 * (ahead - y)


@register_jitable(**_OPTIONS)
def _rosenbrock_update(work: Array, stage: int, pad: int, n: int) -> None:
    """With k in blocks 2 plus 3, form y + k₁, and then the new y + 3k₁/2 + k₂/2."""
    for s in range(work.shape[1]):
        for i in range(uintp(pad), uintp(pad + n)):
            y, ahead, k = work[0, s, i], work[1, s, i], work[2, s, i] + work[3, s, i]
            if stage == 0:
                work[1, s, i] = y + k
            else:
                value = ahead + 0.5 * ((ahead - y) + k)
                work[0, s, i] = 0.0 if abs(value) < TINY else value


@register_jitable(**_OPTIONS)
def _kick(y: Array, base: Array, noisy: Array, kicks: Array, step: int, n: int) -> None:
    for row in range(len(noisy)):
        s = noisy[row]
        level = base[s]
        for i in range(uintp(n)):
            y[s, i] += (y[s, i] + level) * kicks[step, row, i]


@register_jitable(**_OPTIONS)
def _copy(source: Array, start: int, target: Array, to: int, n: int) -> None:
    """Copy n points. Those beyond either end of the source come from its other end."""
    while n > 0:
        start %= source.shape[1]
        piece = min(n, source.shape[1] - start)
        for s in range(len(source)):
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
    row, rows, blocks = (types.Array(types.float64, dimensions, "C") for dimensions in (1, 2, 3))
    plan, indices = numba.typeof(Plan(*[0] * len(Plan._fields))), types.intp[::1]
    arguments = (
        plan,
        rows,
        rows,
        blocks,
        rows,
        blocks,
        blocks,
        indices,
        row,
        row,
        rows,
        types.float64,
        types.intp,
    )
    return compiled(_advance, types.void(*arguments), nogil=True, **_OPTIONS)
