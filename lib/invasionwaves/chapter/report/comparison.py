"""The report's simulations, measured and set beside its predictions."""

import dataclasses
import math
from typing import Any

import numpy as np

from ...model.state import SteadyState
from ...simulation.band import measure_band
from ...simulation.region import measure_stabilised_region
from ...simulation.run import Run
from ...simulation.speed import MeasuredFront, measure_front
from ...simulation.wave import measure_wave
from ...theory.spreading import Spreading
from ...theory.width import Width
from .steps import Invasion
from .survey import Report
from .trial import LOG_F

_PUSHED = (
    "The simulated front is faster than predicted, so it is probably pushed. The waves and widths that "
    "were derived from the predicted speed do not describe it."
)
_SLOWER = "The simulation does not bear out the prediction. The run may be too short, or the front may split."
_OTHER_WAVE = "The simulation does not bear out the prediction. The wave may break up before it has formed."
_OTHER_WIDTH = (
    "The simulation is far from W ln F. That estimate fails if the run is too short, if the front's tail "
    "fills the width, if waves keep pace with the front, or if it sheds more noise than round-off."
)
# Each has a label, the relative gap that calls for a remark, and the remarks on too little and too much.
_QUANTITIES = {
    "invasion_speed": ("Speed of the state's invasion", 0.05, _SLOWER, _PUSHED),
    "stabilised_width": ("Width of the stabilised region", 0.25, _OTHER_WIDTH, _OTHER_WIDTH),
    "spreading_speed": ("Speed of a disturbance", 0.05, _SLOWER, _PUSHED),
    "wavelength": ("Wavelength behind it", 0.05, _OTHER_WAVE, _OTHER_WAVE),
    "band_width": ("Width of the band", 0.25, _OTHER_WIDTH, _OTHER_WIDTH),
}


class Comparison:
    """`rows` are for the page. `simulated` and `disagreements` are for the results file."""

    def __init__(self, report: Report) -> None:
        self._report = report
        self.rows: list[list[Any]] = []
        self.simulated: dict[str, float | None] = dict.fromkeys(_QUANTITIES)
        self.disagreements: list[str] = []

    def _add(self, key: str, predicted: float | None, measure: Any, *inputs: Any, **options: Any) -> None:
        label, allowed, *remarks = _QUANTITIES[key]
        field = key.rpartition("_")[2]
        found = self._report.attempt(label, measure, *inputs, **options)
        value = self.simulated[key] = getattr(found, field, None)
        shown = _rounded(getattr(found, field), found.error) if found else None
        ratio = value / predicted if value is not None and predicted else None
        self.rows.append([label, predicted, shown, None if ratio is None else f"{ratio:.3f}"])
        if ratio is not None and abs(ratio - 1) > allowed:
            self.disagreements.append(key)
            self._report.note(label, remarks[ratio > 1])

    def step(
        self, run: Run, state: SteadyState, invaded: SteadyState, front: Invasion | None, region: Width | None
    ) -> None:
        """Measure the run that starts from a step."""
        speed = front and front.speed * (abs(front.speed) > front.error)
        self._add("invasion_speed", speed, _edge, run, invaded)
        if region and region.regime == "stabilised":
            threshold = 0.02 * np.linalg.norm(np.subtract(state.densities, invaded.densities))
            width = LOG_F * region.coefficient
            self._add(
                "stabilised_width", width, measure_stabilised_region, run, state, invaded, threshold=threshold
            )

    def bump(
        self, run: Run, state: SteadyState, spread: Spreading, wavelength: float | None, band: Width | None
    ) -> None:
        """Measure the run that starts from a bump."""
        self._add("spreading_speed", spread.speed, _edge, run, state)
        if spread.frequency:
            self._add("wavelength", wavelength, measure_wave, run, busiest(run))
        if band and band.regime == "band":
            self._add("band_width", LOG_F * band.coefficient, measure_band, run, busiest(run))


def _rounded(value: float, error: float) -> str:
    """To the first digit of the error, with two to six figures."""
    error = max(error, 1e-5 * abs(value))
    last = min(error, abs(value) / 10 or error)
    digits = -math.floor(math.log10(last)) if 0 < last < math.inf else 0
    return f"{round(value, digits):g} ± {round(error, digits):g}"


def busiest(run: Run) -> str:
    """The species that varies most for its size."""
    sizes = np.abs(run.densities).max(axis=(1, 2)) + 1e-300
    return run.model.species[np.argmax(np.ptp(run.densities, axis=(1, 2)) / sizes)]


def _edge(run: Run, ahead: SteadyState) -> MeasuredFront:
    """The speed at which `ahead` gives way. One species' density would jump from crest to crest."""
    gaps = (run[name] - ahead[name] for name in ahead)
    distance = np.sqrt(sum((gap / (np.abs(gap).max() or 1.0)) ** 2 for gap in gaps))
    return measure_front(dataclasses.replace(run, densities=distance[None]), run.model.species[0], 0.02)
