"""Runs the examples in the README and the manual, and checks their links.

On each page, in order and in one empty folder: a block with title="NAME" is saved as that file,
`python` blocks run in one namespace, and so does each `$ rfvlc-opt` line of a `console` block.
"""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import rfvlc_models
import rfvlc_opt
from rfvlc_opt.problem.objectives import OBJECTIVES
from rfvlc_opt.running.registry import registry
from rfvlc_opt.running.strategy import resolve

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
RUN = "import subprocess, sys; subprocess.run([sys.executable, '-m', 'rfvlc_opt', *{}], check=True)"


def text_of(page):
    return page.read_text(encoding="utf-8")


def script_of(page):
    for language, title, body in BLOCK.findall(text_of(page)):
        if title:
            yield f"import pathlib; pathlib.Path({title!r}).write_text({body!r}, encoding='utf-8')"
        elif language == "python":
            yield body
        elif language == "console":
            for line in re.findall(r"^\$ (.*)", body.replace("\\\n", ""), re.MULTILINE):
                program, *arguments = shlex.split(line, comments=True)
                assert program == "rfvlc-opt"
                yield RUN.format(arguments)


@pytest.mark.parametrize("page", [p for p in PAGES if any(script_of(p))], ids=lambda p: p.name)
def test_the_examples_run(page, tmp_path):
    (tmp_path / "page.py").write_text("\n".join(script_of(page)), encoding="utf-8")
    done = subprocess.run([sys.executable, "page.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", text_of(page))
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_api_page_lists_exactly_the_public_names():
    names = text_of(ROOT / "docs" / "api.md").split("## Names")[1].split("\n## ")[0]
    first_cells = " ".join(re.findall(r"^\|([^|]*)\|", names, re.MULTILINE))
    assert set(re.findall(r"`(\w+)", first_cells)) == {*rfvlc_opt.__all__, *rfvlc_models.__all__}


def test_the_strategies_page_lists_every_built_in():
    page = text_of(ROOT / "docs" / "strategies.md")
    for kind in ("strategy", "assignment stage", "subchannel stage", "power stage"):
        for name, component in registry().components[kind].items():
            assert component.origin != "rfvlc-opt" or f"`{name}`" in page


def test_the_strategies_page_says_what_each_aims_at():
    table = text_of(ROOT / "docs" / "strategies.md").split("\n## ")[0]
    rows = [line.split("|") for line in table.splitlines() if line.startswith("| `")]
    assert rows
    for _, names, _, aims, *_ in rows:
        listed = OBJECTIVES if "Every objective" in aims else re.findall(r"`(.+?)`", aims)
        for name in re.findall(r"`(.+?)`", names):
            assert set(resolve(name).aims) == set(listed), name


def test_help_loads_no_solver():
    heavy = "casadi h5py highspy matplotlib numba pandas pyomo pyscipopt scipy"
    code = (
        "import sys; from rfvlc_opt.cli import cli; cli(['--help'], standalone_mode=False); "
        f"sys.exit(' '.join(set({heavy.split()}) & set(sys.modules)) or 0)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert "doctor" in done.stdout
