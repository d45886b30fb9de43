"""Which modules a sweep imports once for all its points. The list affects speed and nothing else."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

_KERNEL = ["ipykernel.kernelapp", "ipykernel.debugger"]
# These import more of themselves at first use.
_LIBRARIES = [
    "matplotlib.figure", "matplotlib.backends.backend_agg", "matplotlib.mathtext", "PIL.PngImagePlugin",
    "sympy.printing.numpy", "sympy.tensor.tensor", "sympy.physics.matrices", "sympy.codegen.ast",
    "sympy.assumptions.wrapper", "sympy.sets.setexpr",
]  # fmt: skip


def modules_for(notebook: str, values: Mapping[str, Any]) -> list[str]:
    """The kernel, and the library if the notebook uses it. A user's own modules may act on import."""
    if "import invasionwaves" not in notebook and "from invasionwaves" not in notebook:
        return _KERNEL
    # Not chapter.plots, which sets Matplotlib's style.
    layers = ["theory", "plotting"]
    if values.get("simulate", True):
        layers += ["simulation", "wake"]
    package = Path(__file__).parents[1]
    ours = [
        ".".join([package.name, *path.relative_to(package).with_suffix("").parts]).removesuffix(".__init__")
        for layer in layers
        for path in sorted((package / layer).rglob("*.py"))
    ]
    return [*_KERNEL, *_LIBRARIES, "invasionwaves.chapter", *ours]
