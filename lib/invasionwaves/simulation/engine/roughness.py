"""Finds where strong drift needs its limiter, which costs more than all the rest of a stage.

A smooth profile does not ring, so the limiter is applied only near points where the profile is rough:

    |fourth difference| > θ (|u[i+1] - u[i-1]| + |second difference|).

A wave of 13 points or more is nowhere rough, and a jump or a corner always is. The grid is surveyed between
rounds of a few steps. But the kinetics can make a jump in the course of a round. If one ends with a jagged
place that was not limited, `loops` takes it again, with that place limited too.
"""

from functools import cache

from .assembler import LANES, Array, Compiled, Flags, Routine, Value, clip, minimum

FEWEST_POINTS = LANES + 4  # that can be surveyed; on fewer, every face is limited

# θ. The gap between them lets a profile that steepens gradually be limited before any round is wasted.
_ROUGH, _JAGGED = 0.25, 0.75
_ROUND_OFF = 1e-12  # of the density: ripples below this do not count
_NEAR = 2 * LANES  # points, which is twice as far as drift can carry anything in a round


@cache
def compiled_survey(species: tuple[int, ...]) -> Compiled:
    """Marks these species. It takes (y, points, end, near_rough, jagged), with y uniform from `end`."""
    code = Routine(Array, int, int, Flags, Flags)
    y, points, end, near_rough, jagged = code.arguments
    for s in species:
        row = y + points * s
        with code.loop(0, minimum(end + LANES, points)) as block:
            start = clip(block.index, 2, points - 2 - LANES)  # so that nothing is read beyond an end
            ripple, variation = _ripple_and_variation(row + start)
            with code.seldom((ripple > _ROUGH * variation).any()):
                for offset in range(-_NEAR, _NEAR + LANES, LANES):
                    near_rough.set(block.index + offset)
                with code.seldom((ripple > _JAGGED * variation).any()):
                    jagged.set(block.index)
    return code.compile()


def _ripple_and_variation(u: Array) -> tuple[Value, Value]:
    """The two sides of the test for roughness, without θ."""
    far_left, left, here, right, far_right = (u.lanes(offset) for offset in range(-2, 3))
    second = (left + right) - 2 * here
    fourth = ((far_left + far_right) - 2 * here) - 4 * second
    return abs(fourth), abs(right - left) + abs(second) + _ROUND_OFF * abs(here)
