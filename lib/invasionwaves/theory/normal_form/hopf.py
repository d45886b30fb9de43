"""From any model near a Hopf point to the complex Ginzburg-Landau equation."""

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import sympy as sp
from scipy.linalg import eig

from ...errors import ModelError, ModelWarning
from ...model.checks import lookup
from ...model.state import SteadyState, require_state
from ...result import Result
from .. import saddles
from ..linear import Linearisation
from .closed_form import closed_forms
from .crossing import Crossing, nearest_crossing
from .reduction import Arithmetic, Reduction, reduce, taylor_terms

_ZERO = 1e-9  # relative to the terms that cancel


@dataclass(frozen=True, repr=False)
class Hopf(Result):
    """A Hopf point, near which W_t = W - (1 + iα)|W|²W + (1 + iβ)W_xx.

    The densities are u* + `amplitude_scale` Re(`mode` W exp(iωt)), with W a function of
    (x - `drift` t)/`length_scale` and t/`time_scale`. A field that does not apply is `None`: α, β and
    the scales unless the point is supercritical, the scales on its stable side, and β and the length
    unless `diffusivity` is positive.

    Attributes:
        value: The parameter's value at the Hopf point.
        frequency: ω > 0 there.
        alpha: α. A positive value means that larger cycles are slower.
        beta: β. It is 0 when all species disperse alike.
        supercritical: Whether a small stable cycle is born.
        kind: `"supercritical"`, `"subcritical"` or `"degenerate"`.
        growth_rate: λ₀, the real part of the critical pair at the state that was given.
        time_scale: 1/λ₀.
        length_scale: √(`diffusivity`/λ₀).
        amplitude_scale: √(λ₀/`saturation`).
        growth_slope: The derivative of λ₀ in the parameter, at the Hopf point.
        saturation: λ₁ in r_t = λ₀r - λ₁r³, for the amplitude r of the first species that oscillates.
        diffusivity: Re λ''(0)/2 for modes exp(λt + νx).
        drift: The group velocity -Re λ'(0), which is 0 for symmetric dispersal.
        mode: Each species' complex amplitude, relative to the first that oscillates.
        state: The steady state at the Hopf point.
        residual: |Re λ| there.
    """

    value: Any
    frequency: Any
    alpha: Any
    beta: Any
    supercritical: bool
    kind: str
    growth_rate: Any
    time_scale: Any
    length_scale: Any
    amplitude_scale: Any
    growth_slope: Any = field(repr=False)
    saturation: Any = field(repr=False)
    diffusivity: Any = field(repr=False)
    drift: Any = field(repr=False)
    mode: dict[str, Any] = field(repr=False)
    state: SteadyState = field(repr=False)
    residual: float


def hopf(state: SteadyState, parameter: str, *, symbolic: bool = False) -> Hopf:
    """Reduce to z_t = (λ₀ + iω)z + c|z|²z + d z_xx, so that α = Im c/Re c and β = Im d/Re d.

    This is eq. (2) of Bennett & Sherratt (2019), at the Hopf point nearest to `state` in `parameter`.
    Kernels and lattices enter through the first two derivatives of their symbols.

    Args:
        state: A steady state, on either side of the Hopf point. The scales refer to its parameters.
        parameter: The name of the parameter to vary.
        symbolic: Give SymPy expressions in `model.symbols`, for the branch through this Hopf point. A
            density that is not rational in the parameters stays as a symbol, and stands for its value in
            `.state`. λ₀ is then linearised in the parameter, and `kind` is that at the given numbers.

    Raises:
        ModelError: If the state has no Hopf point in this parameter.
    """
    name = lookup(parameter, require_state(state).model.parameters, "parameter")
    crossing = nearest_crossing(state, name)
    point, model = crossing.state, crossing.state.model
    values, left, right = eig(point.jacobian, left=True)
    index = np.abs(values - 1j * crossing.frequency).argmin()
    # A species' share in the oscillation does not depend on its units.
    shares = np.abs(left[:, index] * right[:, index])
    pivot = int(np.argmax(shares > 1e-6 * shares.max()))
    crowded = np.count_nonzero(np.abs(values.real) < 1e-8 * crossing.frequency) > 2
    form = None if crowded else _in_numbers(crossing, name, pivot)
    distance = state.model.parameters[name] - model.parameters[name]
    kind = _kind(form, crossing.growth_rate / distance if distance else 0)
    result: dict[str, Any] = dict.fromkeys(Hopf.__dataclass_fields__) | {
        "value": model.parameters[name],
        "frequency": crossing.frequency,
        "supercritical": kind == "supercritical",
        "kind": kind,
        "growth_rate": crossing.growth_rate,
        "state": point,
        "residual": float(abs(values[index].real)),
    }
    if form is None:
        return Hopf(**result)
    if symbolic:
        parts = closed_forms(point, name, crossing.frequency, pivot)
        mode = [x + sp.I * y for x, y in parts["mode"]]
        growth = parts["slope"][0] * (model.symbols[name] - parts["value"])
        result |= {"value": parts["value"], "frequency": parts["frequency"], "growth_rate": growth}
    else:
        numbers = {"slope": form.slope, "cubic": sum(form.cubic), "first": form.first, "second": form.second}
        mode, growth = form.mode.tolist(), crossing.growth_rate
        parts = {key: (float(z.real), float(z.imag)) for key, z in numbers.items()}
    (cubic, shear), (spread, twist) = parts["cubic"], parts["second"]
    saturation = -cubic / 4  # the amplitude is 2|z|
    result |= {"growth_slope": parts["slope"][0], "saturation": saturation, "diffusivity": spread}
    result |= {"drift": 0 - parts["first"][0], "mode": dict(zip(model.species, mode, strict=True))}
    if kind == "supercritical":
        _check_alone(point, name)
        root = sp.sqrt if symbolic else lambda x: x**0.5
        spreads = form.second.real > _ZERO * abs(form.second)
        result |= {"alpha": shear / cubic + 0, "beta": twist / spread + 0 if spreads else None}
        if growth != 0 if symbolic else growth > 0:
            result |= {"time_scale": 1 / growth, "amplitude_scale": root(growth / saturation)}
            result |= {"length_scale": root(spread / growth) if spreads else None}
    return Hopf(**result)


def _in_numbers(crossing: Crossing, name: str, pivot: int) -> Reduction:
    model = crossing.state.model
    terms = taylor_terms(model, name)
    # abs, min and max are smooth except at their corners.
    corner = sp.Lambda(x := sp.Dummy(), sp.Piecewise((sp.nan, sp.Eq(x, 0)), (0, True)))
    entries = [each.replace(sp.DiracDelta, lambda at, *_: corner(at)) for each in terms.values()]
    values = model.evaluate(tuple(entries), crossing.state.densities).astype(complex)
    if not np.isfinite(values).all():
        raise ModelError(
            f"The kinetics need three derivatives at the Hopf point {crossing.state.as_dict()}, and have "
            "fewer. Smooth the corner there."
        )
    moments = Linearisation.about(crossing.state).derivatives(0)[1:] / [[[1]], [[2]]]
    arithmetic = Arithmetic(np.linalg.solve, np.conjugate)
    form = reduce(dict(zip(terms, values, strict=True)), moments, 1j * crossing.frequency, pivot, arithmetic)
    # Equal dispersal should give β = 0 and not its round-off.
    exact = abs(form.second.imag) < 1e-14 * abs(form.second)
    return form._replace(second=complex(form.second.real)) if exact else form


def _kind(form: Reduction | None, mean_slope: float) -> str:
    """Degenerate: a third neutral mode, a pair that crosses at zero speed, or no cubic saturation."""
    if form is None:
        return "degenerate"
    cubic = sum(form.cubic).real
    stalls = abs(form.slope.real) <= max(_ZERO * abs(form.slope), 1e-6 * abs(mean_slope))
    if stalls or abs(cubic) <= _ZERO * np.abs(form.cubic).sum():
        return "degenerate"
    return "supercritical" if cubic < 0 else "subcritical"


def _check_alone(point: SteadyState, name: str) -> None:
    """The normal form describes the model only if nothing else grows at the Hopf point."""
    linear = Linearisation.about(point)
    rival = saddles.fastest(linear)
    if rival.value.real > 1e-7 * linear.rate:
        warnings.warn(
            f"At the Hopf point {name} = {point.model.parameters[name]:.6g}, a mode of wavenumber "
            f"{abs(rival.nu.imag):.3g} already grows at rate {rival.value.real:.3g}, and the "
            "Ginzburg-Landau equation leaves it out. Check its predictions against a simulation.",
            ModelWarning,
            stacklevel=3,
        )
