"""Jumps, K*u - u, as weighted sums of the differences between neighbours.

Such a sum is exactly 0 where u is constant, and keeps the relative accuracy of a tiny tail, as an FFT would
not. A row has n points, with spare places on either side that these routines overwrite.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from . import elementary
from .assembler import LANES, Array, Carried, Routine, Value, minimum, vector

SPARE = 5 * LANES  # places needed on either side of a row, besides a kernel's reach and any overshoot
_SUMS = 4  # that are built at once, so that no addition waits for the one before
_NO_DENORMALS = 1e-250  # added to a decaying sum, which would otherwise reach the slow denormal numbers
_NEGLIGIBLE = 1e-20  # the weight at which an end's influence is cut off


class Beyond(NamedTuple):
    """What lies beyond an end: a constant `level`, or else the mirror image, upside down if `sign` is -1."""

    level: Value | None = None
    sign: int = 1


Ends = tuple[Beyond, Beyond] | None  # None on a ring


def banded(
    code: Routine,
    u: Array,
    out: Array,
    scratch: Array,
    n: Value,
    ends: Ends,
    weights: Array,
    reach: Value,
    overshoot: Value,
) -> None:
    """out[i] = Σ weights[reach + j] (u[i+j+1] - u[i+j]), for -reach ≤ j < reach.

    It is found at `overshoot` points beyond each end too.
    """
    needed = reach + overshoot
    with code.loop(1, needed + 1, 1) as loop:
        u[-loop.index], u[n - 1 + loop.index] = _continued(u, n, ends, loop.index)
    with code.loop(-needed, n + needed) as loop:
        scratch[loop.index] = u.lanes(loop.index + 1) - u.lanes(loop.index)
    with code.loop(-overshoot, n + overshoot, _SUMS * LANES) as points:
        sums = _weighted_sums(code, scratch + (points.index - reach), weights, 2 * reach)
        for k, total in enumerate(sums):
            out[points.index + k * LANES] = total


def reflect(code: Routine, out: Array, walls: Sequence[tuple[Value, int]], overshoot: Value) -> None:
    """Send back the jumps that landed beyond a wall, which is an end point and the direction inwards from it.

    `out` is from `banded`, with nothing beyond the walls. The longest jumps go first, since they may cross
    the domain and need to be sent back again. What a wall's own point gains is shared by only half a cell.
    """
    with code.loop(overshoot, 0, -1) as distance:
        for point, inward in walls:
            out[point + distance.index * inward] += out[point - distance.index * inward]
    for point, _ in walls:
        out[point] *= 2


def _weighted_sums(code: Routine, terms: Array, weights: Array, count: Value) -> list[Value]:
    """Σ weights[j] terms[i + j] over `count` j, a multiple of LANES, for the first _SUMS × LANES of i.

    Taking j in strides of LANES, each set of lanes that is loaded serves all of the sums in turn.
    """
    with code.loop(0, LANES, 1, [code.real(0).repeated()] * _SUMS) as offset:
        loaded = [terms.lanes(offset.index + k * LANES) for k in range(_SUMS - 1)]
        with code.loop(offset.index, count, LANES, [each.value for each in offset.carried] + loaded) as tap:
            sums, kept = tap.carried[:_SUMS], tap.carried[_SUMS:]
            window = [*(each.value for each in kept), terms.lanes(tap.index + (_SUMS - 1) * LANES)]
            for total, lanes in zip(sums, window, strict=True):
                total.value += weights[tap.index] * lanes
            for each, lanes in zip(kept, window[1:], strict=True):
                each.value = lanes
        for outer, inner in zip(offset.carried, sums, strict=True):
            outer.value = inner.value
    return [total.value for total in offset.carried]


def _continued(u: Array, n: Value, ends: Ends, distance: Value) -> tuple[Value, Value]:
    """The densities this far beyond the left and right ends. A kernel may span the domain many times."""
    last = n - 1
    if ends is None:
        return u[last - (distance - 1) % n], u[(distance - 1) % n]
    left, right = ends[0].level, ends[1].level
    if left is not None and right is not None:
        return left, right
    if left is None and right is None:
        inside = last - abs(distance % (2 * last) - last)
        return u[inside], u[last - inside]
    # One mirror, whose image runs on past the other end, into the places there that are already filled.
    if left is None:
        assert right is not None
        return u[distance], right
    return left, u[last - distance]


def recursive(code: Routine, u: Array, out: Array, n: Value, ends: Ends, ratio: Value, gain: Value) -> None:
    """out = L + R, for weights that fall by `ratio` from each point to the next.

    L[i] = ratio L[i-1] + gain (u[i-1] - u[i]) sums the differences to the left, and R those to the right.
    Each is first found as if u were constant beyond the ends. What really lies there adds a decaying term
    from each end.
    """
    powers = [code.real(1)]
    for _ in range(LANES):
        powers.append(powers[-1] * ratio)
    last = n - 1
    u[-1], u[n] = u[0], u[last].repeated()
    nothing = [code.real(0).repeated()] * LANES.bit_length()

    with code.loop(0, n, LANES, nothing) as loop:
        i = loop.index
        out[i] = _running_sum(gain * (u.lanes(i - 1) - u.lanes(i)), loop.carried, powers, 1)
    left_sum = out[last]
    with code.loop(last - last % LANES, -1, -LANES, nothing) as loop:
        i = loop.index
        sums = _running_sum(gain * (u.lanes(i + 1) - u.lanes(i)), loop.carried, powers, -1)
        out[i] = out.lanes(i) + sums
    right_sum = sums.lane(0)

    decay = -elementary.log(ratio)
    across = elementary.exp(-decay * last.to_real())
    from_left, from_right = _from_beyond(u[0], u[last], left_sum, right_sum, ends, ratio, gain, across)
    extent = minimum(-math.log(_NEGLIGIBLE) / decay + 1, n.to_real()).to_whole()
    shares = [from_left * vector(powers[:LANES]), from_right * vector(powers[LANES - 1 :: -1])]
    with code.loop(0, extent, LANES, shares) as loop:
        for start, share in zip((loop.index, n - LANES - loop.index), loop.carried, strict=True):
            out[start] = out.lanes(start) + share.value
            share.value *= powers[LANES]


def _running_sum(terms: Value, earlier: list[Carried], powers: Sequence[Value], direction: int) -> Value:
    """s[i] = ratio s[i - direction] + terms[i], for the next LANES points.

    Each pass doubles the number of terms in every lane's sum, until the sums LANES points back supply the
    rest. `earlier` holds what each pass began with at the points before, and then their sums.
    """
    sums = terms + _NO_DENORMALS
    for doubling, before in enumerate(earlier[:-1]):
        span = 2**doubling
        sums, before.value = sums + powers[span] * sums.shifted(direction * span, before.value), sums
    earlier[-1].value = sums + powers[LANES] * earlier[-1].value
    return earlier[-1].value


def _from_beyond(
    first: Value,
    last: Value,
    left_sum: Value,
    right_sum: Value,
    ends: Ends,
    ratio: Value,
    gain: Value,
    across: Value,
) -> tuple[Value, Value]:
    """The true L at the first point and R at the last, given L at the last and R at the first from within.

    A term fades by `across` from one end to the other.
    """
    if ends is None:
        laps = 1 / (1 - ratio * across)
        return (gain * (last - first) + ratio * left_sum) * laps, (
            gain * (first - last) + ratio * right_sum
        ) * laps
    # A mirror returns the sum from the other side: L[0] = sign (right_sum + across R[-1]), and likewise
    # R[-1].
    left, right = ends
    left_sign, right_sign = (end.sign if end.level is None else 0 for end in ends)
    from_left = left_sign * right_sum if left.level is None else gain * (left.level - first)
    from_right = right_sign * left_sum if right.level is None else gain * (right.level - last)
    echoes = 1 / (1 - left_sign * right_sign * across * across)
    return (
        (from_left + left_sign * across * from_right) * echoes,
        (from_right + right_sign * across * from_left) * echoes,
    )
