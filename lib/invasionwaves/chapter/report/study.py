"""The details beside the report's answer: steady states, the waves about one of them, and its normal form."""

from collections.abc import Mapping
from typing import Any

from ...errors import ModelError
from ...model.model import Model
from ...model.state import SteadyState
from ...theory.normal_form.hopf import Hopf
from ...theory.spreading import Spreading, spreading
from ...theory.wavetrains.band_width import Band, wavetrain_band
from ...theory.wavetrains.find import selected_wavetrain
from ...theory.wavetrains.wavetrain import Wavetrain
from ...theory.width import Width
from ...wake.findings import Invasion
from ...wake.invasion import invasion
from ...wake.residents import is_invadable, listed_states, same_state
from . import steps, survey, trial
from .comparison import Comparison, first_wavelength, first_width


class Study:
    """Each attribute is `None` where it does not apply. A step that applies and fails leaves a note.

    Args:
        model: The reader's model.
        state: Densities near the state to study, or none to have it chosen.
        invaded: The same for the state that it replaces.
    """

    def __init__(self, model: Model, state: Mapping[str, Any], invaded: Mapping[str, Any]) -> None:
        self.model, self.report = model, survey.Remarks()
        # Where there are no states to list or choose, the answer itself says why.
        listed = _or_none(listed_states, model)
        self.states: list[SteadyState] = [] if listed is None else listed
        self.state = _or_none(survey.choose_state, model, self.states, state)
        self.invaded = None
        if invaded:
            self.invaded = _or_none(model.steady_state, dict.fromkeys(model.species, 0) | dict(invaded))
        elif self.state is not None:
            self.invaded = _or_none(survey.choose_invaded, self.state, self.states, {})
        self.ahead = dict(invaded) if invaded else None
        if state and not invaded:
            self.ahead = self.state if self.invaded is None else self.invaded
        self.simulated = Comparison(self.report).simulated
        self.front: steps.Invasion | None = None
        self.region: Width | None = None
        self.spread: Spreading | None = None
        self.wave: Wavetrain | None = None
        self.band: Band | None = None
        self.disturbed: Invasion | None = None
        self.varied: str | None = None
        self.hopf: Hopf | None = None
        self.normal_form: Width | None = None

    def no_answer(self, error: ModelError) -> Invasion:
        """What the report says of a model that `invasion` refuses."""
        return Invasion(self.model, None, reason=str(error), notes=(str(error),))

    def table_of_states(self) -> list[dict[str, Any]]:
        """Each state's densities, its character, and the speed at which a disturbance of it spreads."""
        rows = []
        for state in self.states:
            pulled = _or_none(spreading, state) if is_invadable(state) else None
            rows.append(
                {
                    "densities": dict(state),
                    "character": survey.character(state),
                    "speed": _field(pulled, "speed"),
                }
            )
        return rows

    def add_front(self, found: Invasion, effort: float) -> None:
        """The front that brings the state, and the stabilised region behind it."""
        if self.state is None or self.invaded is None or same_state(self.state, self.invaded):
            return
        self.front = _or_none(steps.invasion, self.state, self.invaded)
        staged = found.ahead is not None and same_state(found.ahead, self.invaded) and found.speed is not None
        first = found.layers[0].state if staged and found.layers else None
        leaves_another = first is not None and not same_state(first, self.state)
        if self.front is not None and not leaves_another:
            self.region = _or_none(steps.region, self.state, self.invaded, self.front.speed)
        if staged and found.speed is not None:
            # The state arrives with the last of its species.
            self.simulated["invasion_speed"] = min(found.speeds.values(), default=found.speed).measured
            if _field(self.region, "regime") == "stabilised":
                self.simulated["stabilised_width"] = first_width(found.layers, "steady", self.report)
        elif effort > 0 and self.front is not None:
            run = _or_none(
                trial.invade, self.state, self.invaded, effort, front=self.front, region=self.region
            )
            if run is not None:
                compared = Comparison(self.report)
                compared.step(run, self.state, self.invaded, self.front, self.region)
                self.simulated = compared.simulated

    def add_disturbance(self, found: Invasion, effort: float) -> None:
        """The invasion of the state itself, if that is unstable."""
        state, attempt = self.state, self.report.attempt
        if state is None or not is_invadable(state):
            return
        self.spread = attempt("Spreading speed", spreading, state)
        if self.spread is None:
            return
        if self.spread.frequency and steps.pattern_wavelength(state, self.spread) is None:
            self.wave = attempt("Selected wave", selected_wavetrain, state)
        if self.wave is not None:
            self.band = attempt("Band", wavetrain_band, state)
        if found.ahead is not None and same_state(found.ahead, state):
            seen = found
        elif effort > 0:
            seen = self.disturbed = invasion(self.model, ahead=state, effort=effort)
        else:
            return
        self.simulated["spreading_speed"] = _field(seen.speed, "measured")
        self.simulated["wavelength"] = first_wavelength(seen.layers)
        self.simulated["band_width"] = first_width(seen.layers, "waves", self.report)

    def add_normal_form(self, bifurcation: str) -> None:
        """The nearest Hopf point, and the band that the Ginzburg-Landau equation predicts."""
        if self.state is None:
            return
        if bifurcation:
            found = self.report.attempt("Hopf point", steps.find_hopf, self.state, bifurcation)
        else:
            found = _or_none(steps.find_hopf, self.state, "")
        if found is not None:
            self.varied, self.hopf = found
            self.normal_form = _or_none(steps.normal_form_band, self.hopf)

    def results(self, found: Invasion) -> dict[str, Any]:
        """Everything, for the results file."""
        answer = found.as_dict()
        for sentence in self.disturbed.disagreements if self.disturbed else ():
            name = {"invasion_speed": "spreading_speed"}.get(sentence.quantity, sentence.quantity)
            answer["disagreements"].append(name)
            answer["disagreement_sentences"].append(f"For a disturbance of the state itself: {sentence}")
        answer["notes"] += self.notes
        invaded = found.ahead if self.invaded is None and self.state is None else self.invaded
        return answer | {
            "spreading_speed": _field(self.spread, "speed"),
            "selected_wavelength": _field(self.wave, "wavelength"),
            "band_coefficient": _field(self.band, "coefficient"),
            "band_regime": _field(self.band, "regime"),
            "wave_growth_rate": None if self.band is None else _field(self.wave, "growth_rate"),
            "pattern_wavelength": steps.pattern_wavelength(self.state, self.spread),
            "invasion_speed": _field(self.front, "speed"),
            "stabilised_coefficient": _field(self.region, "coefficient"),
            "stabilised_regime": _field(self.region, "regime"),
            "hopf_parameter": self.varied,
            "hopf_value": _field(self.hopf, "value"),
            "hopf_kind": _field(self.hopf, "kind"),
            "alpha": _field(self.hopf, "alpha"),
            "beta": _field(self.hopf, "beta"),
            "normal_form_coefficient": _field(self.normal_form, "coefficient"),
            "state": dict.fromkeys(self.model.species) if self.state is None else dict(self.state),
            "invaded": dict.fromkeys(self.model.species) if invaded is None else dict(invaded),
            "steady_states": self.table_of_states(),
            "simulated": self.simulated,
        }

    @property
    def notes(self) -> list[str]:
        return [f"{step}: {text}" for step, text in self.report.notes.items()]


def _or_none(step: Any, *inputs: Any, **options: Any) -> Any:
    """The result of a step whose failure only means that it does not apply."""
    return survey.Remarks().attempt("", step, *inputs, **options)


def _field(result: Any, name: str) -> Any:
    return None if result is None else getattr(result, name)
