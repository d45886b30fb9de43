"""The travelling front between two steady states, and whether it is pushed or pulled."""

import warnings
from contextlib import suppress
from dataclasses import astuple, dataclass, field, replace
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.optimize import brentq
from scipy.sparse.csgraph import connected_components

from ...errors import ConvergenceError, ModelError, ModelWarning
from ...model.checks import lookup
from ...model.dispersal import Diffusion
from ...model.state import SteadyState
from ...result import Result
from ..linear import Linearisation
from ..spreading import Spreading, grows, spreading_of
from .connection import Connection, Shape, Tail
from .mesh import accelerate, first_shape, halved, newton, relax

T = TypeVar("T")


@dataclass(frozen=True, repr=False, eq=False)
class Front(Result):
    """A front U(x - ct). `front["u"]` is one species' profile.

    Attributes:
        speed: c, positive when the state behind advances.
        pulled: Whether c is the linear spreading speed of the invaded state.
        error: An estimate of the error in c.
        x: Position in the front's own frame, with 0 at its steepest point. The spacing varies.
        profile: The densities, species by position.
        behind: The state on the left.
        ahead: The state on the right.
    """

    speed: float
    pulled: bool
    error: float
    x: np.ndarray = field(repr=False)
    profile: np.ndarray = field(repr=False)
    behind: SteadyState
    ahead: SteadyState

    def __getitem__(self, species: str) -> np.ndarray:
        names = self.ahead.model.species
        return self.profile[names.index(lookup(species, names, "species"))]


def front(behind: SteadyState, ahead: SteadyState) -> Front:
    """Solve D U'' + c U' + F(U) = 0 with U(-∞) = behind and U(∞) = ahead (Owen & Lewis 2001, eqs. 7, 8).

    The front is the one that a step between the two states develops into. Into an unstable state there
    is a front for every large c, and a step selects the pushed one, whose edge is steep, if that is
    faster than linear spreading, and otherwise the pulled one. Species that are absent from both states
    stay absent. The dispersal must be diffusion; some diffusivities may be 0.

    Raises:
        ModelError: If the invaded state's leading edge oscillates, so that no front keeps its shape.
        ConvergenceError: If no single front joins the states.

    Warns:
        ModelWarning: If the front leaves an unstable state behind it.
    """
    connection = Connection(behind, ahead, Diffusion)
    wake, edge = (_spreading(_linear(connection, state)) for state in (behind, ahead))
    if wake and (edge is None or wake.speed > edge.speed):
        mirror = _front(Connection(ahead, behind, Diffusion))
        flipped = {"speed": -mirror.speed, "x": -mirror.x[::-1], "profile": mirror.profile[:, ::-1]}
        result = replace(mirror, behind=behind, ahead=ahead, **flipped)  # type: ignore[arg-type]
    else:
        result = _front(connection)
    if wake and edge:
        message = "Both states are unstable, so the one that this front leaves behind will not last."
        warnings.warn(f"{message} See stabilised_region for how far it extends.", ModelWarning, stacklevel=2)
    return result


class _Group(NamedTuple):
    """Species that grow together in the leading edge."""

    rows: np.ndarray
    linear: Linearisation
    spreading: Spreading

    def steep_decay(self, speed: float) -> float:
        """The larger root η of λ(-η) = cη, or the double root if c is too small for there to be two."""

        def growth(decay: float) -> float:
            return float(self.linear.eigenvalues(-decay).real.max()) - speed * decay

        low = self.spreading.decay_rate
        if growth(low) >= 0:
            return low
        while growth(2 * low) < 0:
            low *= 2
        return brentq(growth, low, 2 * low, xtol=1e-14 * low)


def _linear(
    connection: Connection, state: SteadyState, rows: np.ndarray | slice = slice(None)
) -> Linearisation:
    diffusion = connection.diffusion[rows][:, rows]
    return Linearisation(connection.jacobian(state)[rows][:, rows], 0 * diffusion, diffusion)


def _spreading(linear: Linearisation) -> Spreading | None:
    return spreading_of(linear) if grows(linear) else None


def _unstable_groups(connection: Connection) -> list[_Group]:
    """The groups that grow in the state ahead, the fastest first."""
    coupled = (connection.jacobian(connection.ahead) != 0) | (connection.diffusion != 0)
    count, labels = connected_components(coupled, connection="strong")
    groups: list[_Group] = []
    for rows in (np.flatnonzero(labels == label) for label in range(count)):
        linear = _linear(connection, connection.ahead, rows)
        if not (own := _spreading(linear)):
            continue
        if own.frequency:
            raise ModelError(
                f"An invasion of {connection.ahead} has an oscillating edge, so no front keeps its shape. "
                "Use spreading for its speed and selected_wavetrain for its wake."
            )
        if not own.speed:
            name = connection.model.species[connection.rows[rows[0]]]
            raise ModelError(
                f"{name!r} grows in {connection.ahead} but does not disperse, so the initial data set the "
                "speed. Give it a small diffusivity."
            )
        twins = [
            group for group in groups if np.allclose(astuple(group.spreading)[:2], astuple(own)[:2], 1e-9, 0)
        ]
        for twin in twins:  # groups that spread alike share one edge
            groups = [group for group in groups if group is not twin]
            rows = np.concatenate([twin.rows, rows])
        groups.append(_Group(rows, linear, own))
    return sorted(groups, key=lambda group: -group.spreading.speed)


def _front(connection: Connection, depth: float = 10) -> Front:
    def found(outcome: T | None) -> T:
        if outcome is None:
            raise ConvergenceError(
                f"No steady front was found from {connection.behind} to {connection.ahead}. It may split in "
                "two around a third state, oscillate, or jump where a species does not disperse. "
                "Use simulate to see which, and ask for each part of a split front by itself."
            )
        return outcome

    def refined(tails: list[Tail], free_tail: bool = False) -> tuple[Shape, float]:
        """Richardson's extrapolation from three meshes, and its error."""
        shapes = [found(newton(connection, shape, tails, free_tail=free_tail))]
        while len(shapes) < 3 or abs(shapes[-1].speed - shapes[-2].speed) > 1e-3 * (abs(shape.speed) + 1e-3):
            finer = halved(found(shapes[-1] if len(shapes) < 6 else None))
            shapes.append(found(newton(connection, finer, tails, free_tail=free_tail)))
        coarse, middle, fine = shapes[-3:]
        rough, speed = (b.speed + (b.speed - a.speed) / 3 for a, b in ((coarse, middle), (middle, fine)))
        w = fine.w[:, ::2] + (fine.w[:, ::2] - middle.w) / 3
        return Shape(middle.z, w, speed), abs(speed - rough) + 1e-10

    def steep(speed: float) -> list[Tail]:
        return [
            tail._replace(decay=group.steep_decay(speed)) for tail, group in zip(tails, groups, strict=True)
        ]

    # Cutting each unstable edge short, at its critical steepness, leaves a problem with one speed.
    # That speed exceeds the linear one exactly when the front is pushed.
    groups = _unstable_groups(connection)
    tails = [Tail(group.rows, np.inf, group.spreading.decay_rate, depth) for group in groups]
    shape, tails = found(relax(connection, first_shape(connection, tails), tails))
    linear = _spreading(_linear(connection, connection.ahead))
    best, error = refined(steep(linear.speed) if linear else [])
    pulled = linear is not None and best.speed <= linear.speed + error
    if linear and pulled:
        doubt = max(0.0, best.speed + error - linear.speed)
        shape = shape._replace(speed=min(shape.speed, 0.9999 * linear.speed))
        shape, tails = found(accelerate(connection, shape, tails, linear.speed))
        best, error = refined(tails, free_tail=True)[0], doubt + linear.residual / linear.decay_rate
    elif linear:
        bracket = linear.speed, 2 * best.speed - linear.speed
        speed = brentq(lambda c: refined(steep(c))[0].speed - c, *bracket, xtol=error / 10)
        best, error = refined(steep(speed))
        shorter = [tail._replace(start=tail.start - 2 / tail.decay) for tail in steep(speed)]
        doubt = abs(refined(shorter)[0].speed - best.speed)
        # A far-ranging species may still vary at the cut. An edge that falls to 0 has digits to spare.
        if (
            doubt > 1e-6 * speed
            and depth < 100
            and not connection.origin[connection.rows[tails[0].rows]].any()
        ):
            with suppress(ConvergenceError):
                return _front(connection, 2.5 * depth)
        error += doubt

    steepest = np.abs(np.gradient(best.w, best.z, axis=1)).max(axis=0).argmax()
    x, unit = connection.length * (best.z - best.z[steepest]), connection.length * connection.rate
    states = connection.behind, connection.ahead
    return Front(
        float(unit * best.speed), bool(pulled), float(unit * error), x, connection.densities(best.w), *states
    )
