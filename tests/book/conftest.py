import json
from pathlib import Path

import nbformat
import papermill
import pytest

BOOK = Path(__file__).parents[2] / "book"


@pytest.fixture
def run_chapter(tmp_path, monkeypatch):
    """Run a chapter's worked case under papermill. The book's build runs the rest, once.

    `corrupt=(old, new)` first rewrites a piece of code that occurs exactly once.
    """
    monkeypatch.setenv("JUPYTER_PREFER_ENV_PATH", "1")

    def run(chapter, /, corrupt=None, **parameters):
        notebook = nbformat.read(BOOK / f"{chapter}.ipynb", 4)
        notebook.cells = [
            c for c in notebook.cells if not {"paper", "slider"} & {*c.metadata.get("tags", [])}
        ]
        if corrupt:
            old, new = corrupt
            (cell,) = [c for c in notebook.cells if c.cell_type == "code" and old in c.source]
            assert cell.source.count(old) == 1
            cell.source = cell.source.replace(old, new)
        results = tmp_path / "results.json"
        results.unlink(missing_ok=True)
        executed = papermill.execute_notebook(
            notebook, None, parameters | {"results": str(results)}, progress_bar=False, cwd=tmp_path
        )
        outputs = [output for cell in executed.cells for output in cell.get("outputs", [])]
        run.prose = "\n".join(output.get("data", {}).get("text/markdown", "") for output in outputs)
        return json.loads(results.read_text(), parse_constant=pytest.fail)

    return run
