"""A stage's code for the fluxes of the species that drift. `drift` has the formulas."""

from functools import reduce
from operator import add

import sympy as sp

from . import drift
from .assembler import Value, where
from .form import symbol
from .machine_expressions import Reader
from .rows import Rows, Side


def fluxes(rows: Rows, drifting: list[int], read: Reader, index: Value | int) -> list[Value]:
    """What drift and a species' own diffusion carry rightwards from each of LANES points, over dx."""
    linear = []
    for s in drifting:
        u, (velocity, coupling) = _downstream(rows, s, read, 0), _coefficients(rows, s)
        stencil = drift.flux_stencil(rows.form.drift[s].face, velocity, coupling)
        linear.append(reduce(add, (rows.tables.uniform(w) * u(place) for place, w in stencil.items())))
    if not any(each.limited for each in rows.form.drift):
        return linear
    with rows.code.seldom(rows.limited_faces.any(index), carry=linear) as chosen:
        for s, flux in zip(drifting, chosen, strict=True):
            if rows.form.drift[s].limited:
                u = _downstream(rows, s, read, 0)
                velocity, coupling = map(rows.tables.uniform, _coefficients(rows, s))
                face = drift.limited(drift.linear_face(u, drift.STRONG_FACE), u, rows.empty(s))
                limited = velocity * face - coupling * (u(1) - u(0))
                flux.value = where(rows.limited_faces.lanes(index), limited, flux.value)
    return [flux.value for flux in chosen]


def _coefficients(rows: Rows, s: int) -> tuple[sp.Expr, sp.Expr]:
    """v/dx and D/dx², each with the sign of v."""
    coupling = symbol("coupling", s, s) if (s, s) in rows.form.diffusion else sp.S.Zero
    return symbol("velocity", s), rows.form.drift[s].direction * coupling


def inner_face(rows: Rows, s: int, side: Side) -> Value:
    """y at the face between an end point and its neighbour, as the main loop has it."""
    left = min(side.inward, 0)
    u = _downstream(rows, s, side.read, left)
    face = drift.linear_face(u, rows.form.drift[s].face)
    if not rows.form.drift[s].limited:
        return face
    with rows.code.seldom(rows.limited_faces[side.point + left], carry=[face]) as (chosen,):
        chosen.value = drift.limited(face, u, rows.empty(s))
    return chosen.value


def _downstream(rows: Rows, s: int, read: Reader, left: int) -> drift.Profile:
    """y as `drift` sees it, for the face between the points at offsets `left` and `left + 1`."""
    direction = rows.form.drift[s].direction
    upstream = left if direction > 0 else left + 1
    return lambda place: read(rows.y[s], upstream + direction * place)
