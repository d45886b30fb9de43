"""The rendered book and JupyterLab, in a real browser with the network blocked."""

import functools
import http.server
import json
import os
import re
import secrets
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path
from urllib.parse import unquote, urlsplit

import nbformat
import pytest
from playwright.sync_api import expect, sync_playwright

ROOT = Path(__file__).parents[2]
HTML = ROOT / "_build" / "html"
PAGES = re.findall(r"(?:root|file): (\S+)", (ROOT / "_toc.yml").read_text())
PATIENCE = 90_000  # milliseconds; a limit for a stuck page, not a measure of speed

# The text that a reader could see, folded parts included, less code and typeset mathematics.
PROSE = """() => {
    const page = document.querySelector('article.bd-article').cloneNode(true);
    page.querySelectorAll('.highlight, code, .sig, script, mjx-container').forEach(part => part.remove());
    return page.textContent;
}"""


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium is not on the PATH")
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium)


@pytest.fixture(scope="module")
def site():
    assert (HTML / "index.html").exists(), "Run `make book` first."

    class Quiet(http.server.SimpleHTTPRequestHandler):
        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(
        ("127.0.0.1", 0), functools.partial(Quiet, directory=HTML)
    ) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.fixture
def page(browser):
    page = browser.new_page(viewport={"width": 1400, "height": 1000})
    page.set_default_timeout(PATIENCE)
    page.route(lambda url: urlsplit(url).hostname != "127.0.0.1", lambda route: route.abort())
    page.faults = []
    page.on("requestfailed", lambda request: page.faults.append(request.url))
    page.on("response", lambda response: response.status >= 400 and page.faults.append(response.url))
    page.on("pageerror", lambda error: page.faults.append(str(error)))
    yield page
    page.close()


@functools.cache
def anchors(path):
    return set(re.findall(r' id="([^"]*)"', path.read_text("utf-8")))


def leads_somewhere(link):
    parts = urlsplit(link)
    target = HTML / unquote(parts.path).lstrip("/")
    return target.is_file() and (not parts.fragment or unquote(parts.fragment) in anchors(target))


@pytest.mark.built
@pytest.mark.parametrize("name", PAGES)
def test_a_page_is_whole_offline(page, site, name):
    page.goto(f"{site}/{name}.html")
    page.evaluate("async () => { await window.MathJax?.startup?.promise; }")
    assert page.locator("mjx-merror, mjx-mtext[style*=red], .math:not(:has(mjx-container))").count() == 0
    assert not re.findall(r"\$|\\[a-zA-Z(\[]|\*\*|\]\(", page.evaluate(PROSE))

    # Everything that a cell shows is typeset, so plain text is a warning, a bar or a raw value.
    assert page.locator(".cell_output :is(.stderr, .stream, .text_plain)").all_inner_texts() == []
    pictures = page.eval_on_selector_all("article img", "all => all.map(i => [i.naturalWidth, i.alt])")
    assert all(width > 0 and " " in alt for width, alt in pictures)
    links = page.eval_on_selector_all("a[href]", "all => all.map(a => a.href)")
    assert [link for link in links if link.startswith(site) and not leads_somewhere(link)] == []

    sliders = page.locator(".iw-slider").all()
    assert sliders or not re.search("papers/|primer", name)
    for slider in sliders:
        seen = set()
        for key in ("Home", "End"):
            slider.locator("input").press(key)
            seen.add(
                (slider.locator("img:visible").get_attribute("src"), slider.locator("output").inner_text())
            )
        assert len({picture for picture, _ in seen}) == len({label for _, label in seen}) == 2
    assert page.faults == []


@pytest.mark.built
def test_the_scorecard_links_all_forty_figures(page, site):
    page.goto(f"{site}/book/reference/scorecard.html")
    assert page.locator("article a[href*='#fig-']").count() == 40


@pytest.mark.built
def test_search_finds_a_chapter(page, site):
    page.goto(f"{site}/search.html?q=weasels")
    expect(page.locator("#search-results a[href*='dagbovie']").first).to_be_visible(timeout=PATIENCE)
    assert page.faults == []


@pytest.mark.built
def test_the_menu_opens_on_a_phone(page, site):
    page.set_viewport_size({"width": 375, "height": 700})
    page.goto(f"{site}/book/papers/dagbovie-sherratt-2014.html")
    entry = page.locator(".bd-sidebar-primary a[href*='primer']")
    expect(entry).not_to_be_in_viewport()
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    page.locator(".primary-toggle:visible").first.click()
    expect(entry).to_be_in_viewport(timeout=PATIENCE)


@pytest.fixture
def lab(tmp_path):
    """The address of a JupyterLab of our own, open at the primer up to its slider."""
    notebook = nbformat.read(ROOT / "book" / "primer.ipynb", 4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    notebook.cells = [code[0], *(cell for cell in code if "slider" in cell.metadata.get("tags", []))]
    nbformat.write(notebook, tmp_path / "primer.ipynb")
    token = secrets.token_hex()
    private = {f"JUPYTER{name}_DIR": str(tmp_path / f".{name}") for name in ("_CONFIG", "_DATA", "_RUNTIME")}
    options = [
        *("--no-browser", "--allow-root", "--ip=127.0.0.1", "--LabApp.expose_app_in_browser=True"),
        *("--LabApp.news_url=None", "--LabApp.extension_manager=readonly"),
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    environment = os.environ | private | {"JUPYTER_TOKEN": token, "JUPYTER_PREFER_ENV_PATH": "1"}
    with subprocess.Popen(
        [sys.executable, "-m", "jupyterlab", *options], cwd=tmp_path, env=environment
    ) as server:
        try:
            while not list(tmp_path.glob("._RUNTIME/jpserver-*-open.html")):
                assert server.poll() is None, "JupyterLab did not start."
                time.sleep(0.2)
            (record,) = tmp_path.glob("._RUNTIME/jpserver-*.json")
            yield f"{json.loads(record.read_text())['url']}lab/tree/primer.ipynb?token={token}"
        finally:
            server.terminate()


def test_a_live_slider_recomputes_in_jupyterlab(page, lab):
    page.goto(lab)
    kernel = "window.jupyterapp?.shell.currentWidget?.sessionContext?.kernelDisplayStatus"
    page.wait_for_function(f"{kernel} == 'idle'")
    page.evaluate("window.jupyterapp.commands.execute('notebook:run-all-cells')")
    picture = page.locator("img.widget-image")
    before = picture.screenshot()
    address = picture.get_attribute("src")
    page.locator(".noUi-handle").press("End")
    expect(picture).not_to_have_attribute("src", address, timeout=PATIENCE)
    assert picture.screenshot() != before
