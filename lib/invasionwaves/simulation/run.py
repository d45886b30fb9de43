"""A finished simulation, and its stored form."""

import json
import os
import zipfile
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import ModelError
from ..files import replacing
from ..model.checks import lookup
from ..model.model import Model
from ..result import Result

FORMAT = 1


@dataclass(frozen=True, repr=False, eq=False)
class Run(Result):
    """The frames that `simulate` kept. `run["u"]` is one species, with a row for each time.

    Attributes:
        model: The model that was simulated.
        x: The grid, from 0 to the length.
        t: The times of the frames.
        densities: Species by time by space.
        dx: The grid spacing.
        dt: The time step; the shortest, if it had to change.
        noise: The noise intensity of each species.
        seed: The seed that repeats the noise.
    """

    model: Model = field(repr=False)
    x: np.ndarray
    t: np.ndarray
    densities: np.ndarray
    dx: float
    dt: float
    noise: tuple[float, ...]
    seed: int | None

    def __getitem__(self, species: str) -> np.ndarray:
        return self.densities[self.model.species.index(lookup(species, self.model.species, "species"))]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the run to one `.npz` file, whole or not at all, for `load_run`.

        It holds the arrays `format` (1), `x`, `t` and `densities`, and the JSON texts `model` and
        `settings` (`dx`, `dt`, `noise`, `seed`). Nothing in it is pickled.
        """
        model = json.dumps(self.model.as_dict())
        settings = json.dumps({"dx": self.dx, "dt": self.dt, "noise": self.noise, "seed": self.seed})
        arrays: dict[str, Any] = {"x": self.x, "t": self.t, "densities": self.densities}
        try:
            with replacing(Path(path)) as file:
                np.savez(file, format=FORMAT, model=model, settings=settings, **arrays)
        except OSError as error:
            raise ModelError(f"Cannot write {path}: {error.strerror}. Choose another path.") from None


def load_run(path: str | os.PathLike[str]) -> Run:
    """The run that `Run.save` wrote, with its model and settings."""
    try:
        with open(path, "rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as stored:
            if (version := int(stored["format"])) != FORMAT:
                raise ModelError(f"it has format {version}, and this version reads {FORMAT}; upgrade")
            model = Model(**json.loads(str(stored["model"])))
            given = json.loads(str(stored["settings"]))
            x, t, densities = (np.asarray(stored[name], float) for name in ("x", "t", "densities"))
        if densities.shape != (len(model.species), *t.shape, *x.shape) or densities.ndim != 3:
            raise ModelError("its arrays do not fit together")
        steps = float(given["dx"]), float(given["dt"])
        return Run(model, x, t, densities, *steps, tuple(given["noise"]), given["seed"])
    except OSError as error:
        raise ModelError(f"Cannot read {path}: {error.strerror or error}. Check the path.") from None
    except (ValueError, KeyError, TypeError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise ModelError(f"{path} is not a whole run as Run.save writes it: {error}.") from None


def require_run(run: Any) -> Run:
    """The argument, if it is a run."""
    if not isinstance(run, Run):
        raise ModelError(f"Expected a run, not a {type(run).__name__}. Get one from simulate(...).")
    return run
