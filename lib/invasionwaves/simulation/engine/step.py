"""One time step of one tile: a scheme's Euler stages, and the sums that join them, for any model.

The work array holds blocks, each with a row of n points for each species. The step begins and ends in block
0.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache

from . import jumps
from .assembler import Array, Compiled, Routine, Value, where
from .schemes import IMPLICIT, Scheme

TINY = 1e-150  # anything smaller becomes 0, so that products never fall among the slow denormals
BLOCKS = 5  # y; two registers for the stages; the implicit solve's output; and the jumps

Pinned = tuple[tuple[bool, bool], ...] | None  # whether each species' two ends are; None on a ring


@lru_cache(maxsize=64)
def compiled_step(scheme: Scheme, species: int, pinned: Pinned) -> Compiled:
    """The step, which only an implicit scheme needs `pinned` for.

    Its arguments are those that `_Writer` unpacks. `stage` is the address of the model's Euler stage, to
    which `directory` and `first` are passed on. `signals` has `signal_count` values for each stage.
    """
    writer = _Writer(species)
    if scheme is IMPLICIT:
        writer.rosenbrock(pinned)
    else:
        writer.explicit(scheme)
    return writer.code.compile()


def _flushed(value: Value) -> Value:
    return where(abs(value) < TINY, value.constant(0), value)


class _Writer:
    def __init__(self, species: int) -> None:
        self.code, self.species = Routine(int, int, Array, int, Array, Array, int, int, int, float), species
        self.stage, self.directory, self.signals, self.signal_count, *rest = self.code.arguments
        self.ratios, work, self.stride, self.first, self.n, self.dt = rest
        self.blocks = [work + self.stride * (index * species) for index in range(BLOCKS)]

    def euler(self, number: int, source: Array, target: Array, fraction: float) -> None:
        """target = source + fraction dt f(source), as the stage with this number."""
        signals, h = self.signals + self.signal_count * number, self.dt * fraction
        self.code.call(
            self.stage,
            self.directory,
            signals,
            source,
            target,
            self.blocks[-1],
            self.stride,
            self.first,
            self.n,
            h,
        )

    @contextmanager
    def points(self) -> Iterator[Value]:
        """A loop over a block, which gives the index of each set of lanes."""
        with self.code.loop(0, self.species, 1) as row:
            start = row.index * self.stride
            with self.code.loop(start, start + self.n) as point:
                yield point.index

    def explicit(self, scheme: Scheme) -> None:
        """The chain that `schemes` describes. Each stage moves z to the other of blocks 1 and 2."""
        y = z = self.blocks[0]
        for number, (h, p, q) in enumerate(scheme):
            previous, z = z, self.blocks[1 + number % 2]
            self.euler(number, previous, z, h)
            if p == 0:
                continue
            with self.points() as i:
                before = y.lanes(i)
                change = z.lanes(i) - before
                if number == len(scheme) - 1:
                    y[i] = _flushed(before + p * change)
                else:
                    y[i], z[i] = before + p * change, before + q * change

    def rosenbrock(self, pinned: Pinned) -> None:
        """ROS2. With A = 1 - γ dt D ∂², it solves A k₁ = dt f(y) and A k₂ = dt f(y + k₁) - 2k₁.

        The new y is y + 3k₁/2 + k₂/2.
        """
        y, ahead, right_side, smoothing, _ = self.blocks
        self.euler(0, y, right_side, 1)
        with self.points() as i:
            right_side[i] = right_side.lanes(i) - y.lanes(i)
        self.smooth(right_side, smoothing, pinned)
        with self.points() as i:
            ahead[i] = y.lanes(i) + (right_side.lanes(i) + smoothing.lanes(i))

        self.euler(1, ahead, right_side, 1)
        with self.points() as i:
            k1 = ahead.lanes(i) - y.lanes(i)
            right_side[i] = right_side.lanes(i) - (ahead.lanes(i) + 2 * k1)
        self.smooth(right_side, smoothing, pinned)
        with self.points() as i:
            k1, k2 = ahead.lanes(i) - y.lanes(i), right_side.lanes(i) + smoothing.lanes(i)
            y[i] = _flushed(ahead.lanes(i) + 0.5 * (k1 + k2))

    def smooth(self, f: Array, out: Array, pinned: Pinned) -> None:
        """out = k - f, where A k = f. That is what jumps by a Laplace kernel do. At a pinned end, k = f."""
        for s in range(self.species):
            ends: jumps.Ends = None
            if pinned is not None:
                left, right = (jumps.Beyond(sign=-1 if is_pinned else 1) for is_pinned in pinned[s])
                ends = left, right
            row, ratio = self.stride * s, self.ratios[s]
            jumps.recursive(self.code, f + row, out + row, self.n, ends, ratio, ratio / (1 + ratio))
