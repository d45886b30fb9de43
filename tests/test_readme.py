import re
import runpy
from pathlib import Path

import pytest

import invasionwaves as iw

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.md").read_text("utf-8")


def test_the_example_prints_what_it_says_and_matches_its_picture(tmp_path, capsys):
    (example,) = re.findall(r"```python\n(.*?)```", README, re.DOTALL)
    (tmp_path / "example.py").write_text(example)
    names = runpy.run_path(str(tmp_path / "example.py"))
    printed = capsys.readouterr().out
    assert printed.startswith(re.search(r"# ([\d.]+)", example)[1])
    region = iw.measure_stabilised_region(names["run"], names["both"], names["prey"], since=5000)
    assert region.width / float(printed) == pytest.approx(33, rel=0.1)


def test_links_lead_to_files():
    links = re.findall(r"\]\((.*?)\)", README)
    assert links
    assert [link for link in links if not (ROOT / link).exists()] == []
