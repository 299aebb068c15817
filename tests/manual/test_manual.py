"""The manual's snippets and the examples run, and its links lead somewhere."""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest
from PIL import Image

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = sorted((ROOT / "examples").glob("*.py"))
DRAW = runpy.run_path(str(ROOT / "docs" / "draw.py"))

# Each job takes TICK seconds of this CPU clock, so a benchmark's verdict does not depend on the machine.
STEADY_CLOCK = """
import os, time, tsfast
now, real = [0.0], tsfast.simulate
def process_time():
    now[0] += 1e-6
    return now[0]
def simulate(*arguments, **options):
    now[0] += float(os.environ["TICK"])
    return real(*arguments, **options)
time.process_time, tsfast.simulate = process_time, simulate
"""


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```$", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


def pictures(page):
    return set(re.findall(r"img/(\w+\.png)\)", page.read_text("utf-8")))


def run(command, folder):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(command, cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
@pytest.mark.long
def test_a_pages_python_runs_and_saves_the_pictures_that_it_shows(page, tmp_path):
    assert len(DRAW["run"](page, tmp_path)) == len(blocks(page, "python"))
    saved, shown = {file.name for file in tmp_path.glob("*.png")}, pictures(page)
    assert saved <= shown
    scripts = "".join(example.read_text("utf-8") for example in EXAMPLES if example.name in page.read_text("utf-8"))
    assert all(re.search(r'savefig\(f?"' + name.split("_")[0].removesuffix(".png"), scripts) for name in shown - saved)


@pytest.mark.slow
def test_redrawing_a_page_replaces_its_pictures_and_its_output(tmp_path):
    (tmp_path / "img").mkdir()
    page = tmp_path / "page.md"
    text = (
        "```python\nfrom PIL import Image\nprint('unshown')\n```\n\nText.\n\n"
        "```python\nfor name in 'ab':\n    Image.new('RGB', (3, 2), 'red').save(name + '.png')\nprint('6 ± 1')\n```\n\n"
        "```output\n{}\n```\n\n![Red](img/a.png)\n"
    )
    page.write_text(text.format("stale\nlines"), "utf-8")
    DRAW["redraw"](page, tmp_path)
    assert page.read_text("utf-8") == text.format("6 ± 1")
    assert [file.name for file in (tmp_path / "img").iterdir()] == ["a.png"]
    with Image.open(tmp_path / "img" / "a.png") as picture:
        assert picture.convert("RGB").getpixel((2, 1)) == (255, 0, 0)


def test_every_picture_is_shown_and_every_page_is_listed():
    assert set().union(*map(pictures, PAGES)) == {file.name for file in (ROOT / "docs" / "img").iterdir()}
    listed = re.findall(r"\(docs/(.*?\.md)\)", PAGES[0].read_text("utf-8").partition("## Manual")[2])
    assert sorted(listed) == sorted(page.name for page in PAGES[1:])


@pytest.mark.slow
def test_the_tracking_page_saves_and_compares_cpu_time(tmp_path, monkeypatch):
    monkeypatch.delenv("PYTEST_XDIST_WORKER", raising=False)  # which would turn the benchmark off
    page = ROOT / "docs" / "tracking.md"
    (tmp_path / "conftest.py").write_text(STEADY_CLOCK, "utf-8")
    (tmp_path / "test_speed.py").write_text(blocks(page, "python")[0].replace("10_000", "100"), "utf-8")
    save, compare = blocks(page, "sh")[0].splitlines()
    run(["bash", "-ec", f"TICK=1 {save}"], tmp_path)
    with pytest.raises(AssertionError, match=r"PercentageRegressionCheck: (99\.9|100\.0)"):
        run(["bash", "-ec", f"TICK=2 {compare} >&2"], tmp_path)


@pytest.mark.slow
@pytest.mark.long
def test_the_command_line_page_runs(tmp_path):
    page = ROOT / "docs" / "command-line.md"
    for text in blocks(page, "toml"):  # each begins with its file's name
        (tmp_path / text.split()[1]).write_text(text, "utf-8")
    run(["bash", "-ec", 'tsfast() { python -m tsfast "$@"; }\n' + "".join(blocks(page, "sh"))], tmp_path)
    assert list(tmp_path.glob("*.png"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_cython_is_the_examples(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings]
    compiled = {line.strip() for line in (ROOT / "examples/embedding/clicks.pyx").read_text().splitlines()}
    assert {line.strip() for text in blocks(page, "cython") for line in text.splitlines()} <= compiled | {"..."}


@pytest.mark.slow
@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name)
@pytest.mark.long
def test_an_example_prints_its_figures_and_draws_any_plot(example, tmp_path):
    assert re.search(r"\d", run([sys.executable, example, "--small"], tmp_path))
    assert any(tmp_path.glob("*.png")) == ("savefig" in example.read_text("utf-8"))
