"""The compiled loops that every model shares: jumps, two time-stepping schemes, and tiling.

A block has a row for each species, with n points between two margins of `pad` ghosts.
"""

import inspect
import math
import sys
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba.extending import intrinsic

from .cache import OPTIONS, cached_function

Array = np.ndarray
TINY = 1e-150  # anything smaller becomes 0, so that products never fall among the slow denormals
_compiled = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **OPTIONS)


class Equations(NamedTuple):
    """A model on a grid, as the loops need it."""

    address: int  # of the model's Euler step
    constants: Array
    pad: int
    mirror: int  # the first ghost copies the point this far in: 1 on a grid, 0 on a lattice
    local: bool  # whether no species jumps
    geometric: Array  # the ratio and gain of each Laplace kernel
    banded: Array  # whether each species has another kernel
    weights: Array  # for those, of each difference between neighbours within reach


@intrinsic
def _call(
    context: Any, address: Any, y: Any, out: Any, jumps: Any, constants: Any, h: Any, n: Any, stride: Any
) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        function = ir.FunctionType(ir.VoidType(), [value.type for value in values[1:]])
        builder.call(builder.inttoptr(values[0], function.as_pointer()), values[1:])

    return numba.void(*[numba.intp] * 5, numba.float64, numba.intp, numba.intp), generate


@_compiled
def _geometric(u: Array, out: Array, spare: Array, ratio: float, gain: float) -> None:
    """Jumps with weights in proportion to ratio^|j|, by a recursion from each end.

    Summing differences gives exactly 0 where u is constant.
    """
    last = len(u) - 1
    left = right = out[0] = spare[last] = 0.0
    # Each turn goes two points on, since a turn must wait for the one before. The offsets of 1e-250
    # cancel, and ward off denormals.
    square = ratio * ratio
    for turn in range(last // 2):
        j, k, one, two = np.uintp(2 * turn), np.uintp(last - 2 * turn), np.uintp(1), np.uintp(2)
        a, b = u[j] - u[j + one], u[k] - u[k - one]
        out[j + one], spare[k - one] = ratio * left + a, ratio * right + b
        left = square * left + (ratio * a + (u[j + one] - u[j + two] + 1e-250))
        right = square * right + (ratio * b + (u[k - one] - u[k - two] - 1e-250))
        out[j + two], spare[k - two] = left, right
    if last % 2:
        left = out[last] = ratio * left + (u[last - 1] - u[last])
        right = spare[0] = ratio * right + (u[1] - u[0])
    for i in range(len(u)):
        out[i] = gain * (out[i] + spare[i])
    # What lies beyond each end is the mirror image of what lies within.
    across = math.pow(ratio, float(last))
    start, end = right + across * left, left + across * right
    share = gain / (1 - across * across)
    for i in range(len(u)):
        out[i] += share * start
        out[last - i] += share * end
        share *= ratio
        if share < 1e-20 * gain:
            break


@_compiled
def _banded(row: Array, out: Array, spare: Array, pad: int, weights: Array) -> None:
    """Jumps as a weighted sum of the differences between neighbours, eight at a time."""
    n, reach = len(out), len(weights) // 2
    for j in range(1, reach + 1):
        inside = n - 1 - abs(j % (2 * n - 2) - (n - 1))
        row[pad - j], row[pad + n - 1 + j] = row[pad + inside], row[pad + n - 1 - inside]
    for start in range(0, n, 1024):  # pieces that stay in the fastest cache
        piece, u = out[start : start + 1024], row[pad + start - reach :]
        for i in range(len(piece) + 2 * reach - 1):
            spare[i] = u[i + 1] - u[i]
        for j in range(0, 2 * reach, 8):
            d, (w0, w1, w2, w3, w4, w5, w6, w7) = spare[j:], weights[j : j + 8]
            for i in range(len(piece)):
                first = w0 * d[i] + w1 * d[i + 1] + w2 * d[i + 2] + w3 * d[i + 3]
                second = w4 * d[i + 4] + w5 * d[i + 5] + w6 * d[i + 6] + w7 * d[i + 7]
                piece[i] = (piece[i] if j else 0.0) + (first + second)


@_compiled
def _jump(equations: Equations, y: Array, jumps: Array, spare: Array, n: int) -> None:
    pad = equations.pad
    for s in range(len(y)):
        ratio, gain = equations.geometric[s, 0], equations.geometric[s, 1]
        if gain:
            _geometric(y[s, pad : pad + n], jumps[s, pad : pad + n], spare[s], ratio, gain)
        elif equations.banded[s]:
            _banded(y[s], jumps[s, pad : pad + n], spare[s], pad, equations.weights[s])


@numba.njit(inline="always")
def _euler(equations: Equations, work: Array, source: int, target: int, n: int, h: float) -> None:
    """work[target] = y + h (L y + F(y)) for y = work[source]. The last block holds the jumps."""
    y, out, jumps, pad = work[source], work[target], work[-1], equations.pad
    for s in range(len(y)):
        y[s, pad - 1], y[s, pad + n] = y[s, pad + equations.mirror], y[s, pad + n - 1 - equations.mirror]
    if not equations.local:
        _jump(equations, y, jumps, out, n)
    blocks = y[0, pad:].ctypes.data, out[0, pad:].ctypes.data, jumps[0, pad:].ctypes.data
    _call(
        equations.address, blocks[0], blocks[1], blocks[2], equations.constants.ctypes.data, h, n, y.shape[1]
    )


@_compiled
def _explicit(equations: Equations, work: Array, n: int, dt: float, scheme: Array) -> None:
    """One step of work[0], by a table from `schemes`."""
    pad = equations.pad
    for stage in range(len(scheme)):
        target, p, q = 1 + stage % 2, scheme[stage, 1], scheme[stage, 2]
        _euler(equations, work, 3 - target if stage else 0, target, n, dt * scheme[stage, 0])
        for s in range(work.shape[1] if p else 0):
            y, z = work[0, s, pad:], work[target, s, pad:]
            if q:
                for i in range(n):
                    y[i], z[i] = y[i] + p * (z[i] - y[i]), y[i] + q * (z[i] - y[i])
            else:
                for i in range(n):
                    value = y[i] + p * (z[i] - y[i])
                    y[i] = 0.0 if abs(value) < TINY else value


@_compiled
def _implicit(equations: Equations, work: Array, n: int, dt: float, ratios: Array) -> None:
    """One step of work[0] by the Rosenbrock scheme ROS2, with only diffusion taken implicitly.

    Solving (1 - γ dt D ∂²) k = f is smoothing f with a Laplace kernel, whose `ratios` are given.
    """
    pad = equations.pad
    for stage in range(2):
        _euler(equations, work, stage, 2, n, dt)
        for s in range(work.shape[1]):
            y, ahead, k, smoothed = (
                work[0, s, pad:],
                work[1, s, pad:],
                work[2, s, pad : pad + n],
                work[3, s, pad:],
            )
            for i in range(n):
                k[i] -= ahead[i] + 2 * (ahead[i] - y[i]) if stage else y[i]
            _geometric(k, smoothed, work[4, s], ratios[s], ratios[s] / (1 + ratios[s]))
            if stage == 0:
                for i in range(n):
                    ahead[i] = y[i] + (k[i] + smoothed[i])
            else:
                for i in range(n):
                    value = ahead[i] + 0.5 * ((ahead[i] - y[i]) + (k[i] + smoothed[i]))
                    y[i] = 0.0 if abs(value) < TINY else value


@_compiled
def _copy(source: Array, start: int, target: Array, to: int, n: int) -> None:
    for s in range(len(source)):
        old, new = source[s, start:], target[s, to:]
        for i in range(n):
            new[i] = old[i]


@_compiled
def _reached(y: Array, rest: Array, end: int) -> int:
    """The number of points up to the last one before `end` that differs from `rest`."""
    for i in range(end - 1, -1, -1):
        for s in range(len(y)):
            if y[s, i] != rest[s]:
                return i + 1
    return 0


def _advance(
    equations: Equations, y: Array, spare: Array, work: Array, scheme: Array, ratios: Array, rest: Array,
    seen: Array, dt: float, steps: int, fused: int, reach: int,
) -> None:  # fmt: skip
    """Take `steps` steps of y in place, implicit ones if there are `ratios`.

    The points on the right that are still at `rest` are skipped. A step carries news at most `reach` points,
    so a tile can take `fused` steps as a small domain of its own, and then discard its margins.
    `seen` collects states from along the way.
    """
    pad, total = equations.pad, y.shape[1]
    room = work.shape[2] - 2 * pad
    old, new, end = y, spare, _reached(y, rest, total)
    _copy(y, end, spare, end, total - end)
    for done in range(0, steps, fused):
        count = min(fused, steps - done)
        margin = 0 if total <= room else count * reach
        end = min(total, max(end, _reached(old, rest, end) + count * reach + 2))
        for start in range(0, end, room - 2 * margin):
            stop = min(end, start + room - 2 * margin)
            low = max(0, start - margin)
            n = min(end, stop + margin) - low
            _copy(old, low, work[0], pad, n)
            for _ in range(count):
                if len(ratios):
                    _implicit(equations, work, n, dt, ratios)
                else:
                    _explicit(equations, work, n, dt, scheme)
            _copy(work[0], pad + start - low, new, start, stop - start)
        old, new = new, old
        _copy(old, done * 7919 % end, seen, done * seen.shape[1] // steps, 1)
    if old.ctypes.data != y.ctypes.data:
        _copy(old, 0, y, 0, end)


advance = cached_function(_advance, inspect.getsource(sys.modules[__name__]))
