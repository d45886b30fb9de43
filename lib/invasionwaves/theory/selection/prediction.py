"""What a front leaves behind when the state that it leads to is unstable.

Seen from the front that makes them, waves have a frequency Ω, and they are the member of their family with
ω - ck = Ω. So the question is what sets Ω. With c the speed of the leading front and V* the speed at which
perturbations spread into the state behind it, the tests are made in this order.

1. *Locked.* No front of fixed shape can reach the state at this speed. It joins on to waves that move with
   it, so Ω = 0. If those are unstable, a second front invades them in turn.
2. *Pacemaker.* The front has a growing, oscillating eigenvalue, and sheds waves at its own frequency.
3. *Free.* V* < c: a second front invades the state, and Ω is the frequency of its leading edge.
4. *Triggered.* V* > c: that front is held back, and Ω comes from the absolute spectrum.

An unstable wave lasts for a distance W ln F, and irregular oscillations follow.
"""

import math
import warnings

import numpy as np

from ...errors import ConvergenceError, ModelError, ModelWarning
from ...model.checks import number, positive
from ...model.state import SteadyState, common_model
from ..fronts.front import Front, front
from ..linear import Linearisation
from ..spreading import grows, spreading
from ..wavetrains.band_width import band_behind
from ..wavetrains.find import wave_behind_edge, wavetrain
from ..wavetrains.orbit import common_drift, linearised
from ..wavetrains.wavetrain import Wavetrain
from ..width import width_of
from .layers import PredictedLayer, WakePrediction
from .second_front import leading_edge
from .trigger import triggered_frequency

_FAILURES = ModelError, ConvergenceError
_FLATTENING_STEPS = 20  # enough to stay on one branch
_ROUND_OFF = 1e-7  # of the kinetics' rate: a smaller growth rate or frequency is 0


def predict_wake(
    behind: SteadyState,
    ahead: SteadyState,
    *,
    front_speed: float | None = None,
    frequency: float | None = None,
) -> WakePrediction:
    """The layers behind a front that invades `ahead` to the right, with the cause of each train of waves.

    Nothing is simulated. A pacemaker's frequency depends on the size of its oscillation, which linear
    theory does not give, so its wavelength is left as `None`: `paced_wake` completes it with a short run.
    A solver that fails leaves a `None` and a note too.

    Args:
        behind: The steady state to which the front leads, such as coexistence.
        ahead: The state that is invaded. Give one unstable state twice for an invasion of that state.
        front_speed: The leading front's velocity, if it is known already.
        frequency: The angular frequency of the leading front, if that is known to oscillate. It is then
            taken for a pacemaker.

    Raises:
        ConvergenceError: If the speed is not given, `ahead` is stable, and no front joins the states.
    """
    common_model(behind, ahead)
    wake = _Wake(behind, ahead)
    speed = None if front_speed is None else number(front_speed, "front_speed")
    frequency = None if frequency is None else positive(frequency, "frequency")
    invades_itself = np.allclose(behind.densities, ahead.densities, rtol=1e-9, atol=0)
    if invades_itself:
        if speed is not None or frequency is not None:
            raise ModelError("An invasion of one state sets its own speed and frequency. Leave them out.")
        speed = spreading(behind).speed
    elif speed is None:
        speed = wake.leading_speed()

    try:
        if invades_itself:
            wake.add_free_waves()
        elif frequency is not None:
            wake.add_paced_waves(speed, frequency)
        else:
            wake.add_layers(speed)
    except _FAILURES as error:
        wake.notes.append(f"The rest of the wake could not be predicted. {error}")
    layers, notes = tuple(wake.layers), tuple(wake.notes)
    return WakePrediction(speed, wake.cause, wake.frequency, wake.eigenvalue, layers, notes)


def is_out_of_reach(linear: Linearisation, speed: float) -> bool:
    """Whether the state has lost a pair of the roots ν along which a front of fixed shape approaches it.

    That is the winding number about 0 of the curves λ(ik) + ick, counted where they cross the imaginary
    axis. It rises by 2 as c passes `hopf_speed`, and is 2 at any speed for an unstable node.
    """
    winding, counted = 0.0, list[float]()
    for k, _ in linear.neutral_modes():
        if np.isclose(k, counted, atol=0).any():
            continue
        counted.append(k)
        for value in linear.eigenvalues(1j * k):
            if abs(value.real) < _ROUND_OFF * linear.rate:
                mode = linear.mode(1j * k, value)
                winding += np.sign(mode.seen_from(speed).imag) * np.sign(mode.slope.imag)
    return winding >= 2


def _stands_still(linear: Linearisation, nu: complex, near: complex) -> bool:
    """Whether a mode's branch has a real growth rate once its envelope is flattened, as a Turing mode has."""
    mode = linear.mode(nu, near)
    for _ in range(_FLATTENING_STEPS):
        mode = linear.mode(*mode.predict(-nu.real / _FLATTENING_STEPS))
    return abs(mode.value.imag) < _ROUND_OFF * linear.rate


class _Wake:
    """A prediction as it is built, layer by layer, so that what is known survives a later failure."""

    def __init__(self, behind: SteadyState, ahead: SteadyState) -> None:
        self.behind, self.ahead = behind, ahead
        self.linear = Linearisation.about(behind)
        self.layers: list[PredictedLayer] = []
        self.notes: list[str] = []
        self.cause: str | None = None
        self.frequency: float | None = None
        self.eigenvalue: complex | None = None
        self._front: Front | None = None

    def front(self) -> Front:
        if self._front is None:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ModelWarning)  # that the state behind is unstable
                self._front = front(self.behind, self.ahead)
        return self._front

    def leading_speed(self) -> float:
        """The speed of the front between the states, or where there is none the linear spreading speed."""
        if not grows(Linearisation.about(self.ahead)):
            return self.front().speed
        pulled = spreading(self.ahead).speed
        try:
            if not is_out_of_reach(self.linear, pulled):
                return self.front().speed
        except _FAILURES:
            pass
        self.notes.append("The leading front is taken to be pulled.")
        return pulled

    def add_layers(self, speed: float) -> None:
        if not grows(self.linear):
            self.layers.append(PredictedLayer("steady", speed, coefficient=math.inf, state=self.behind))
        elif is_out_of_reach(self.linear, speed):
            self.add_locked_waves(speed)
        elif self.front_oscillates():
            self.add_unknown_pacemaker(speed)
        elif spreading(self.behind).speed <= speed:
            self.add_stabilised_region(speed)
            self.add_free_waves()
        else:
            self.add_triggered_waves(speed)

    def front_oscillates(self) -> bool:
        """Whether the leading front has an isolated eigenvalue that grows and oscillates."""
        try:
            eigenvalues = self.front().eigenvalues
        except _FAILURES as error:
            self.notes.append(f"The leading front could not be tested for oscillations of its own. {error}")
            return False
        if len(eigenvalues) == 0:
            return False
        self.eigenvalue = complex(eigenvalues[0].real, abs(eigenvalues[0].imag))
        return min(self.eigenvalue.real, self.eigenvalue.imag) > _ROUND_OFF * self.linear.rate

    def add_stabilised_region(self, speed: float) -> None:
        coefficient = width_of(self.linear, speed, "stabilised").coefficient
        self.layers.append(PredictedLayer("steady", speed, coefficient=coefficient, state=self.behind))
        self.notes.append(
            "What follows the steady layer is predicted for the time in which that layer grows. At its full "
            "width its rear is dragged along by amplified noise, which makes less regular waves."
        )

    def add_free_waves(self) -> None:
        free = spreading(self.behind)
        if free.frequency == 0:
            self.notes.append(f"The front that invades {self.behind} does not oscillate, and makes no waves.")
        else:
            self.add_linear_waves(
                "free", free.speed, free.frequency, complex(-free.decay_rate, free.wavenumber)
            )

    def add_triggered_waves(self, speed: float) -> None:
        trigger, drift = triggered_frequency(self.behind, speed), common_drift(self.behind.model)
        held_back = 1 - (speed - drift) / (spreading(self.behind).speed - drift)
        self.notes.append(
            f"The free front is held back by {held_back:.0%}. The triggered frequency is only the leading "
            "order in that, so the wavelength may be out by a like fraction: paced_wake refines it."
        )
        self.add_linear_waves("triggered", speed, trigger.frequency, trigger.nu)

    def add_linear_waves(self, cause: str, speed: float, frequency: float, nu: complex) -> None:
        """The waves, or the standing pattern, that grow from a mode exp(iΩt + νz) of the state."""
        self.name_cause(cause, frequency)
        drift = common_drift(self.behind.model)
        if _stands_still(linearised(self.behind), nu, 1j * frequency - (speed - drift) * nu):
            # A Turing pattern stands still, so the front lays one wavelength in each of its periods.
            wavelength = math.tau * abs(speed - drift) / frequency
            self.layers.append(PredictedLayer("pattern", speed, cause, frequency, wavelength))
            self.notes.append("The standing pattern was not tested for stability.")
            return
        wave, is_subcritical = wave_behind_edge(self.behind, speed, frequency, nu)
        if is_subcritical:
            self.notes.append("The waves are born subcritically, so a pushed front may select others.")
        self.add_band(cause, speed, frequency, wave)

    def add_paced_waves(self, speed: float, frequency: float) -> None:
        self.name_cause("pacemaker", frequency)
        wave = wavetrain(self.behind, frequency=frequency, front_speed=speed)
        self.add_band("pacemaker", speed, frequency, wave)

    def add_unknown_pacemaker(self, speed: float) -> None:
        self.name_cause("pacemaker", None)
        self.layers.append(PredictedLayer("waves", speed, "pacemaker"))
        self.notes.append(
            "The leading front oscillates, and its frequency depends on how strongly. A short run gives "
            "that, and with it the wavelength: see paced_wake."
        )

    def add_locked_waves(self, speed: float) -> None:
        wave = wavetrain(self.behind, speed=speed)
        band = band_behind(wave, speed, self.notes)
        if band.regime == "outrun":
            self.notes.append("Waves locked to the front would be overtaken by their own perturbations.")
            self.add_unknown_pacemaker(speed)
            return
        self.name_cause("locked", 0.0)
        self.layers.append(
            PredictedLayer("waves", speed, "locked", 0.0, wave.wavelength, band.coefficient, wave=wave)
        )
        self.notes.append("A front with locked waves is not tested for oscillations of its own.")
        if band.regime == "band":
            edge = leading_edge(wave._stability)
            second_speed = edge.velocity + common_drift(wave.model)
            frequency = abs(edge.seen_from(edge.velocity).imag)
            second = wavetrain(self.behind, frequency=frequency, front_speed=second_speed)
            self.add_band("free", second_speed, frequency, second)

    def add_band(self, cause: str, speed: float, frequency: float, wave: Wavetrain) -> None:
        """A layer of this wave if it can form behind such a front, and irregularity if it does not last."""
        band = band_behind(wave, speed, self.notes)
        if band.regime == "outrun" or band.resonant:
            self.notes.append(
                f"The selected wave would be {wave.wavelength:.4g} long, but it is unstable right up to its "
                "front, so no band of it forms. What forms instead is not predicted, and may be regular."
            )
            self.layers.append(PredictedLayer("irregular", speed, coefficient=math.inf))
            return
        self.layers.append(
            PredictedLayer("waves", speed, cause, frequency, wave.wavelength, band.coefficient, wave=wave)
        )
        if band.regime == "band":
            self.layers.append(PredictedLayer("irregular", None, coefficient=math.inf))

    def name_cause(self, cause: str, frequency: float | None) -> None:
        self.cause, self.frequency = cause, frequency
