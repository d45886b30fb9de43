"""Generates a model's machine code for one Euler stage, out = y + h (L y - v y_x + F(y, x, t)).

Every time-stepping scheme is built from such stages. y is the density u less a constant base, which is 0
except in the deviation form (see `_kinetics`). For species s at point i, the terms are

    L y     = Σ_r coupling[s, r] (y_r[i-1] - 2 y_r[i] + y_r[i+1])    diffusion, with coupling = D/dx²,
              + jump_rate[s] (K*y - y)[i]                            and jumps by a kernel K;
    -v y_x  = velocity[s] (f[i-½] - f[i+½])                          drift, with velocity = v/dx,

where f is y at the face between two cells. y has a row of n points for each species, with spare places on
either side. The stage

1. sets the end points that are held, in y itself;
2. sums the jumps of each species that has a kernel;
3. fills the ghost points beyond each end, so that one stencil serves every point;
4. does the kinetics, diffusion and drift of all species in one pass, eight points (or lanes) at a time;
5. redoes each end point from the fluxes through its half cell if there is drift, and holds the ends of out.

Nothing here computes a density. Arithmetic on a `Value`, or storing one in an `Array`, records an instruction
(see `assembler`). So Python's `if` and `for` run once, as the code is written, and depend only on the `Form`:
the model without its numbers. The code reads those from tables, so a new parameter value needs no new code.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, reduce
from operator import add

import numpy as np
import sympy as sp

from . import drift, jumps
from .assembler import LANES, Array, Compiled, Routine, Value, where
from .deviation import deviation, where_small
from .form import TIMES, End, Form, H, Jumps, T, X, symbol
from .machine_expressions import Arithmetic, Reader, Tables

_NEAR_EXTINCTION = sp.Rational(1, 100)  # of the base density
# The entries of a directory. Tables of powers take one each, from the last of these on.
_CONSTANTS, _FIELDS, _FIELD_STRIDE, _WEIGHTS, _KERNEL_REACH, _LIMITED_FACES, _POWERS = range(7)

Terms = list[list[Value]]  # to be summed, for each species


@dataclass(frozen=True)
class Stage:
    """A compiled stage, and the expressions that it expects in each of its tables.

    Attributes:
        compiled: Takes (directory, signals, y, out, jumps, stride, first, n, h). `jumps` is room for K*y - y.
            Rows are `stride` apart. y may be part of the grid, and `first` is the place of its first point.
        constants: Expressions in the model's numbers alone.
        signals: Functions of time alone, whose values are passed afresh to each stage.
        fields: Functions of x alone, each tabulated over the whole grid.
        exponents: The constant exponents that each need a table of powers.
    """

    compiled: Compiled
    constants: tuple[sp.Expr, ...]
    signals: tuple[sp.Expr, ...]
    fields: tuple[sp.Expr, ...]
    exponents: tuple[sp.Expr, ...]


def directory(
    constants: np.ndarray,
    fields: np.ndarray,
    margin: int,
    weights: np.ndarray,
    limited_faces: np.ndarray,
    powers: list[np.ndarray],
) -> np.ndarray:
    """The addresses and sizes of a stage's fixed tables, in the order of `_CONSTANTS` to `_POWERS`.

    Each field starts `margin` places before the grid. A row of `weights` spans a kernel's reach on each side.
    """
    for_fields = fields.ctypes.data + margin * fields.itemsize, fields.shape[1]
    for_jumps = weights.ctypes.data, weights.shape[1] // 2
    for_powers = (table.ctypes.data for table in powers)
    return np.array(
        [constants.ctypes.data, *for_fields, *for_jumps, limited_faces.ctypes.data, *for_powers], np.int64
    )


@lru_cache(maxsize=256)
def euler_stage(form: Form) -> Stage:
    """The compiled stage for every model of one form."""
    writer = _StageWriter(form)
    writer.hold_ends()
    for s, kind in enumerate(form.jumps):
        if kind is not Jumps.NONE:
            writer.sum_jumps(s)
    writer.fill_ghosts()
    writer.step_all_points()
    writer.step_end_points()
    tables = writer.tables
    return Stage(
        writer.code.compile(),
        tuple(tables.constants),
        tuple(tables.signals),
        tuple(tables.fields),
        tuple(tables.powers),
    )


def _kinetics(form: Form) -> list[sp.Expr]:
    """F for each species, in the densities u and, in the deviation form, the deviations w = u - base.

    There the base is an unstable steady state, in which round-off would grow. So F(u) is written as
    F(base + w) - F(base), rearranged so that nothing cancels. Where x or t make the base unsteady, F(base) is
    added back, unless it is mere round-off.
    """
    if not form.deviates:
        return list(form.rates)
    species = range(len(form.rates))
    bases, deviations = ({symbol("u", s): symbol(name, s) for s in species} for name in ("base", "w"))
    varies = any(rate.has(X, *TIMES) for rate in form.rates)
    rates = []
    for s, rate in enumerate(form.rates):
        change = deviation(rate, bases, deviations)
        if varies:
            at_base = rate.xreplace(bases)
            if at_base.has(X):  # where_small(z, limit, a, b) is a if |z| < limit, and otherwise b
                change += where_small(at_base, symbol("round_off", s), 0, at_base)
            elif at_base.has(*TIMES):  # the same, as a signal: NumPy has no where_small
                change += at_base * sp.Heaviside(sp.Abs(at_base, evaluate=False) - symbol("round_off", s))
        # Near extinction it is the plain form that keeps zero at zero.
        rates.append(where_small(symbol("u", s), _NEAR_EXTINCTION * sp.Abs(symbol("base", s)), rate, change))
    return rates


@dataclass(frozen=True)
class _Side:
    """One end: its number in `Form.ends`, the index of its point, and the direction into the domain."""

    number: int
    point: Value
    inward: int

    def read(self, row: Array, offset: int) -> Value:
        return row[self.point + offset]


class _StageWriter:
    """Writes the five parts of a stage. Throughout, s is the index of a species.

    A formula takes its values from `read(row, offset)`, so that it serves both the lanes of the main loop and
    a single end point. `form.ends` is None on a ring.
    """

    def __init__(self, form: Form) -> None:
        self.form, self.species = form, range(len(form.rates))
        self.code = Routine(Array, Array, Array, Array, Array, int, int, int, float)
        entries, signals, y, out, jumped, stride, first, self.n, self.h = self.code.arguments
        self.y, self.out, self.jumped = (
            [rows + stride * s for s in self.species] for rows in (y, out, jumped)
        )
        fields = entries.array(_FIELDS) + first, entries.whole(_FIELD_STRIDE)
        self.tables = Tables(
            self.code, entries.array(_CONSTANTS), signals, fields, entries + _POWERS, form.tabulated_exponents
        )
        self.weights, self.kernel_reach = entries.array(_WEIGHTS), entries.whole(_KERNEL_REACH)
        self.limited_faces = entries.flags(_LIMITED_FACES) + first
        self.sides = _Side(0, self.n.constant(0), 1), _Side(1, self.n - 1, -1)
        self.kinetics = _kinetics(form)

    def number(self, name: str, *indices: int) -> Value:
        """One of the model's numbers, such as a coupling, read from the table of constants."""
        return self.tables.uniform(symbol(name, *indices))

    def empty(self, s: int) -> Value:
        """y where the density is 0."""
        return self.tables.uniform(-symbol("base", s))

    def ends_of(self, s: int) -> list[tuple[_Side, End]]:
        return [] if self.form.ends is None else list(zip(self.sides, self.form.ends[s], strict=True))

    def outside(self, s: int, side: _Side, end: End) -> Value:
        """y beyond an end that is not closed: the value given for it, or else that of the end point."""
        return self.y[s][side.point] if end.outside is None else self.tables.uniform(end.outside)

    def hold_ends(self) -> None:
        for s in self.species:
            for side, end in self.ends_of(s):
                if end.pinned:
                    self.y[s][side.point] = self.outside(s, side, end)

    def sum_jumps(self, s: int) -> None:
        """jumped = K*y - y, times the rate of jumps.

        A closed end reflects jumps. For an even kernel that is the same as having the mirror image beyond it.
        For a lopsided one the end is a wall: nothing lies beyond, and what lands there is sent back.
        At any end but a mirror, y may be discontinuous. Half of the end point's cell lies outside, so during
        the sum that point holds the mean of the two sides.
        """
        row, jumped, is_lopsided = self.y[s], self.jumped[s], self.form.jumps[s] is Jumps.LOPSIDED
        unmirrored = [
            (side, end, row[side.point]) for side, end in self.ends_of(s) if is_lopsided or not end.closed
        ]
        beyond = [jumps.Beyond(), jumps.Beyond()]
        for side, end, inside in unmirrored:
            level = self.empty(s) if end.closed else self.outside(s, side, end)
            beyond[side.number], row[side.point] = jumps.Beyond(level), 0.5 * (inside + level)
        ends = None if self.form.ends is None else (beyond[0], beyond[1])
        if self.form.jumps[s] is Jumps.RECURSIVE:
            ratio, gain = self.number("ratio", s), self.number("gain", s)
            jumps.recursive(self.code, row, jumped, self.n, ends, ratio, gain)
        else:
            walls = [(side.point, side.inward) for side, end, _ in unmirrored if end.closed]
            reach, weights = self.kernel_reach, self.weights + self.kernel_reach * (2 * s)
            overshoot = reach if walls else reach.constant(0)
            scratch = self.out[s]  # not yet in use
            jumps.banded(self.code, row, jumped, scratch, self.n, ends, weights, reach, overshoot)
            if walls:
                jumps.reflect(self.code, jumped, walls, overshoot)
        for side, end, inside in unmirrored:
            if not end.closed:  # from K*y - mean to K*y - inside
                jumped[side.point] += self.number("jump_rate", s) * (row[side.point] - inside)
            row[side.point] = inside

    def fill_ghosts(self) -> None:
        for s in self.species:
            row = self.y[s]
            row[self.n] = row[self.n - 1].repeated()  # the last lanes overhang, and should hold nothing wild
            for side in self.sides:
                for distance in range(1, 1 + self.form.drift[s].reach):
                    row[side.point - side.inward * distance] = self.ghost(s, side, distance)

    def ghost(self, s: int, side: _Side, distance: int) -> Value:
        """The value that the stencil finds `distance` points beyond an end."""
        row = self.y[s]
        if self.form.ends is None:
            return row[side.point + side.inward * (self.n - distance)]
        at_end, image = row[side.point], row[side.point + side.inward * distance]
        if self.form.lattice:  # an end patch has one neighbour
            return at_end
        if not self.form.drift[s].direction:  # a mirror, so that nothing diffuses through
            return image
        # With drift, `step_half_cell` imposes the condition, and ghosts only serve the faces near the end.
        # They continue the slope, unless the end has a layer too thin for the grid.
        return 2 * at_end - image if self.form.ends[s][side.number].smooth else at_end

    def step_all_points(self) -> None:
        """The main loop. Each flux is computed once, and carried from one turn of the loop to the next."""
        drifting = [s for s in self.species if self.form.drift[s].direction]
        first = self.fluxes(drifting, lambda row, offset: row.lanes(offset - LANES), -LANES)
        with self.code.loop(0, self.n, carry=first) as loop:

            def read(row: Array, offset: int) -> Value:
                return row.lanes(loop.index + offset)

            transport: Terms = [[] for _ in self.species]
            for s, right, previous in zip(
                drifting, self.fluxes(drifting, read, loop.index), loop.carried, strict=True
            ):
                left = right.shifted(1, previous.value)  # each is the right face of the cell before
                transport[s].append(left - right)
                previous.value = right
            for s, other in self.form.diffusion:
                if s != other or s not in drifting:
                    row = self.y[other]
                    bend = (read(row, -1) + read(row, 1)) - 2 * read(row, 0)
                    transport[s].append(self.number("coupling", s, other) * bend)
            for s, new in enumerate(self.stepped(read, transport)):
                self.out[s][loop.index] = new

    def fluxes(self, drifting: list[int], read: Reader, index: Value | int) -> list[Value]:
        """What drift and a species' own diffusion carry rightwards from each of LANES points, over dx."""
        linear = []
        for s in drifting:
            u, (velocity, coupling) = self.downstream(s, read, 0), self.flux_coefficients(s)
            stencil = drift.flux_stencil(self.form.drift[s].face, velocity, coupling)
            linear.append(reduce(add, (self.tables.uniform(w) * u(place) for place, w in stencil.items())))
        if not any(each.limited for each in self.form.drift):
            return linear
        with self.code.seldom(self.limited_faces.any(index), carry=linear) as fluxes:
            for s, flux in zip(drifting, fluxes, strict=True):
                if self.form.drift[s].limited:
                    u = self.downstream(s, read, 0)
                    velocity, coupling = map(self.tables.uniform, self.flux_coefficients(s))
                    face = drift.limited(drift.linear_face(u, drift.STRONG_FACE), u, self.empty(s))
                    limited = velocity * face - coupling * (u(1) - u(0))
                    flux.value = where(self.limited_faces.lanes(index), limited, flux.value)
        return [flux.value for flux in fluxes]

    def flux_coefficients(self, s: int) -> tuple[sp.Expr, sp.Expr]:
        """v/dx and D/dx², each with the sign of v."""
        coupling = symbol("coupling", s, s) if (s, s) in self.form.diffusion else sp.S.Zero
        return symbol("velocity", s), self.form.drift[s].direction * coupling

    def step_end_points(self) -> None:
        """Without drift the ghosts have done the work. A held end takes its value at t + h."""
        if self.form.ends is None:
            return
        if self.form.drifts:
            for side in self.sides:
                self.step_half_cell(side)
        for s in self.species:
            for side, end in self.ends_of(s):
                if end.pinned and end.outside is not None:
                    self.out[s][side.point] = self.tables.uniform(end.outside.xreplace({T: T + H}))

    def step_half_cell(self, side: _Side) -> None:
        """Step an end point, whose cell is dx/2 wide, by the fluxes through its outer and inner faces.

        At the left end, transport = 2 coupling (y[1] - y[0]) + 2 velocity (outer - inner).
        Nothing diffuses through the end. Unless it is closed, drift carries what lies upstream.
        """
        assert self.form.ends is not None
        transport: Terms = [[] for _ in self.species]
        for s, other in self.form.diffusion:
            rise = side.read(self.y[other], side.inward) - side.read(self.y[other], 0)
            transport[s].append(self.number("coupling", s, other) * (2 * rise))
        for s in self.species:
            direction, end = self.form.drift[s].direction, self.form.ends[s][side.number]
            if not direction:
                continue
            if end.closed:
                outer = self.empty(s)
            elif direction == side.inward:
                outer = self.outside(s, side, end)
            else:
                outer = side.read(self.y[s], 0)
            inner = self.inner_face(s, side)
            transport[s].append(self.number("velocity", s) * (2 * side.inward * (outer - inner)))
        for s, new in enumerate(self.stepped(side.read, transport)):
            self.out[s][side.point] = new

    def inner_face(self, s: int, side: _Side) -> Value:
        """y at the face between an end point and its neighbour, as the main loop has it."""
        left = min(side.inward, 0)
        u = self.downstream(s, side.read, left)
        face = drift.linear_face(u, self.form.drift[s].face)
        if not self.form.drift[s].limited:
            return face
        with self.code.seldom(self.limited_faces[side.point + left], carry=[face]) as (chosen,):
            chosen.value = drift.limited(face, u, self.empty(s))
        return chosen.value

    def downstream(self, s: int, read: Reader, left: int) -> drift.Profile:
        """y as `drift` sees it, for the face between the points at offsets `left` and `left + 1`."""
        direction = self.form.drift[s].direction
        upstream = left if direction > 0 else left + 1
        return lambda place: read(self.y[s], upstream + direction * place)

    def stepped(self, read: Reader, transport: Terms) -> list[Value]:
        """Each species after the stage, given its terms for diffusion and drift."""
        evaluate = Arithmetic(self.tables, self.unknowns(), read, self.continuous())
        new = []
        for s in self.species:
            terms = [evaluate(self.kinetics[s])]
            if self.form.jumps[s] is not Jumps.NONE:
                terms.append(read(self.jumped[s], 0))
            new.append(read(self.y[s], 0) + self.h * reduce(add, terms + transport[s]))
        return new

    def unknowns(self) -> dict[sp.Symbol, Callable[[Reader], Value]]:
        """How to read the symbols of the kinetics: w is y as stored, and u is y + base."""

        def stored(s: int) -> Callable[[Reader], Value]:
            return lambda read: read(self.y[s], 0)

        def density(s: int) -> Callable[[Reader], Value]:
            return lambda read: read(self.y[s], 0) + self.number("base", s)

        unknowns = {symbol("u", s): density(s) if self.form.deviates else stored(s) for s in self.species}
        return unknowns | {symbol("w", s): stored(s) for s in self.species}

    def continuous(self) -> list[sp.Symbol]:
        """The symbols that vary continuously between points, so that a step function of them has a cell mean.

        They are the species that diffuse, and x unless the points are patches or nothing moves between them.
        """
        if self.form.lattice or not (self.form.diffusion or self.form.has_jumps or self.form.drifts):
            return []
        return [X, *(symbol("u", row) for row, column in self.form.diffusion if row == column)]
