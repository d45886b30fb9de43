"""Finds where strong drift needs its limiter, which costs more than all the rest of a stage.

A smooth profile does not ring, so the limiter is applied only near points where the profile is rough:

    |fourth difference| > θ (|u[i+1] - u[i-1]| + |second difference|).

A wave of 13 points or more is nowhere rough, and a jump or a corner always is. The upstream end counts as
rough too, since what comes in there cannot be seen beforehand.

The grid is surveyed between rounds of a few steps, and much can happen within one. So the survey also looks
for harm: a place that is very rough, or a density that has newly turned negative. If it finds any where the
round was not limited, `loops` takes that round again, with those places limited too.
"""

from collections.abc import Callable
from functools import cache

from .assembler import LANES, Array, Compiled, Flags, Routine, Value, clip, minimum, vector

FEWEST_POINTS = LANES + 4  # that can be surveyed; on fewer, every face is limited

# θ. The gap between them lets a profile that steepens gradually be limited before any round is wasted.
_ROUGH, _VERY_ROUGH = 0.25, 0.75
_ROUND_OFF = 1e-12  # of the density: ripples below this do not count
_NEAR = 2 * LANES  # points, which is twice as far as drift can carry anything in a round
_AROUND = range(-_NEAR, _NEAR + LANES, LANES)  # the blocks of LANES points that are near to one
_NOT_NEW = 1e-3  # a negative value is not new if there was one nearby before, of this share of its size


@cache
def compiled_survey(directions: tuple[tuple[int, int], ...], periodic: bool) -> Compiled:
    """The survey of some species, each given with the direction of its drift.

    It takes (y, before, base, points, end, near_rough, harmed), and sets flags in the last two. `before` is y
    at the start of the round, and both are uniform from `end` on.
    """
    survey = _Survey()
    for s, direction in directions:
        survey.blocks(s)
        if periodic:
            survey.join(s)
        else:
            survey.upstream_end(direction)
    return survey.code.compile()


class _Survey:
    def __init__(self) -> None:
        self.code = Routine(Array, Array, Array, int, int, Flags, Flags)
        self.y, self.before, self.base, self.points, self.end, self.near_rough, self.harmed = (
            self.code.arguments
        )

    def blocks(self, s: int) -> None:
        """Every LANES points in turn. A block at an end is moved in, so that nothing is read beyond it."""
        row = self.y + self.points * s
        with self.code.loop(0, minimum(self.end + LANES, self.points)) as block:
            start = clip(block.index, 2, self.points - 2 - LANES)
            self.judge_roughness(lambda offset: row.lanes(start + offset), block.index)
            self.judge_sign(s, block.index)

    def join(self, s: int) -> None:
        """The points on either side of the place where a ring is joined, which `blocks` cannot centre on."""
        row, first = self.y + self.points * s, self.points - LANES // 2

        def u(offset: int) -> Value:
            return vector([row[(first + offset + lane) % self.points] for lane in range(LANES)])

        self.judge_roughness(u, self.points.constant(-LANES // 2))

    def upstream_end(self, direction: int) -> None:
        for offset in range(0, _NEAR, LANES):
            self.near_rough.set(offset if direction > 0 else self.points - LANES - offset)

    def judge_roughness(self, u: Callable[[int], Value], block: Value) -> None:
        far_left, left, here, right, far_right = map(u, range(-2, 3))
        second = (left + right) - 2 * here
        fourth = ((far_left + far_right) - 2 * here) - 4 * second
        variation = abs(right - left) + abs(second) + _ROUND_OFF * abs(here)
        with self.code.seldom((abs(fourth) > _ROUGH * variation).any()):
            for offset in _AROUND:
                self.near_rough.set(block + offset)
            with self.code.seldom((abs(fourth) > _VERY_ROUGH * variation).any()):
                self.harmed.set(block)

    def judge_sign(self, s: int, block: Value) -> None:
        """A new negative value may have been made anywhere nearby. One that has merely moved is no harm."""

        def densities(y: Array, offset: int) -> Value:
            start = clip(block + offset, 0, self.points - LANES)
            return (y + self.points * s).lanes(start) + self.base[s]

        now = densities(self.y, 0)
        with self.code.seldom((now < 0).any()):
            lowest = minimum(*(now.lane(lane) for lane in range(LANES)))
            before = minimum(*(densities(self.before, offset) for offset in _AROUND))
            with self.code.seldom((before < _NOT_NEW * lowest).any().equals(0)):
                for offset in _AROUND:
                    self.harmed.set(block + offset)
