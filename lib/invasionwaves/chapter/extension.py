"""The Sphinx extension of the book: execution, the scorecard, listings, and alt text on figures."""

import inspect
import pkgutil
import re
from pathlib import Path
from typing import Any, ClassVar

from docutils import nodes
from docutils.parsers.rst import directives
from PIL import Image
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util.docutils import SphinxDirective

from .building import choose_cache, execute_pages, outputs_of
from .claims import AGREES, DIFFERS, UNCHECKED, Claim, claims_table


class Scorecard(SphinxDirective):
    """A chapter's claims and figures, from its execution in this build. `:figures:` is the paper's count."""

    required_arguments = 1
    option_spec: ClassVar[dict[str, Any]] = {"figures": directives.nonnegative_int}

    def run(self) -> list[nodes.Node]:
        self.env.note_reread()
        page = self.arguments[0]
        outputs = outputs_of(f"{page}.ipynb", self.env)
        notes = [output.get("metadata", {}).get("invasionwaves", {}) for output in outputs]
        claims = [Claim(**row) for note in notes if "record" in note for row in note["record"]["claims"]]
        figures = {note["figure"] for note in notes if note.get("figure")}
        if len(figures) != self.options.get("figures", 0) or not claims:
            raise self.error(f"{page} gave {len(claims)} claims and the figures {sorted(figures)}.")
        links = [
            f'<a href="{page}.html#fig-{number.replace(".", "-")}">{number}</a>'
            for number in sorted(figures, key=float)
        ]
        verdicts = [claim.verdict for claim in claims]
        tally = ", ".join(f"{verdicts.count(word)} “{word}”" for word in (AGREES, DIFFERS, UNCHECKED))
        text = [f"Figures: {', '.join(links)}." if links else "", f"Verdicts: {tally}.", claims_table(claims)]
        return self.parse_text_to_nodes("\n\n".join(text))


class Listing(SphinxDirective):
    """The source of an object in the library, wherever that is installed."""

    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        source = inspect.getsource(pkgutil.resolve_name(self.arguments[0]))
        return [nodes.literal_block(source, source, language="python")]


def _read_scorecard_last(app: Sphinx, env: BuildEnvironment, pages: list[str]) -> None:
    pages.sort(key=lambda page: page.endswith("scorecard"))


def _describe_figures(app: Sphinx, page: nodes.document) -> None:
    """MyST-NB drops the alt text of an output, so `show` also stores it in the picture."""
    for node in page.findall(nodes.image):
        if "alt" not in node and node["uri"].endswith(".png"):
            with Image.open(Path(app.srcdir, node["uri"])) as picture:
                if description := picture.info.get("Description"):
                    node["alt"] = description


def _keep_bars(*event: Any) -> None:
    """In a docstring |x| is a modulus, not reStructuredText's substitution."""
    lines = event[-1]
    lines[:] = [re.sub(r"(`[^`]*`)|\|", lambda found: found[1] or r"\|", line) for line in lines]


def _drop_thebe(app: Sphinx, page: str, template: str, context: dict[str, Any], tree: Any) -> None:
    """Jupyter Book adds these scripts twice, which is an error on every page, and we use no remote kernel."""
    scripts = context["script_files"]
    scripts[:] = [each for each in scripts if "thebe" not in f"{each.filename}{each.attributes}".lower()]


def setup(app: Sphinx) -> dict[str, Any]:
    app.add_directive("scorecard", Scorecard)
    app.add_directive("listing", Listing)
    app.connect("autodoc-process-docstring", _keep_bars)
    app.connect("html-page-context", _drop_thebe, priority=900)
    app.connect("config-inited", choose_cache)
    app.connect("env-before-read-docs", execute_pages)
    app.connect("env-before-read-docs", _read_scorecard_last)
    app.connect("doctree-read", _describe_figures, priority=900)
    return {"parallel_read_safe": False}
