"""Runs the examples in the README and the manual, and checks their links.

On each page, in order and in one empty folder: a block with title="NAME" is saved as that file,
`python` blocks run in one namespace, and so does each `$ rfvlc-opt` line of a `console` block.
"""

import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml

import rfvlc_models
import rfvlc_opt
from rfvlc_opt.problem.objectives import OBJECTIVES
from rfvlc_opt.running.registry import registry
from rfvlc_opt.running.strategy import resolve

ROOT = Path(__file__).resolve().parents[1]
README = ROOT / "README.md"
PAGES = [README, ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
RUN = "import subprocess, sys; subprocess.run([sys.executable, '-m', 'rfvlc_opt', *{}], check=True)"


def text_of(page):
    return page.read_text(encoding="utf-8")


def prose_of(page):
    return BLOCK.sub("", text_of(page))


def links_of(page):
    """The file and the anchor of each link that stays within the project."""
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose_of(page)):
        yield (page.parent / path).resolve() if path else page, anchor


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", prose_of(page), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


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


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if any(script_of(p))], ids=lambda p: p.name)
def test_the_examples_run(page, tmp_path):
    (tmp_path / "page.py").write_text("\n".join(script_of(page)), encoding="utf-8")
    done = subprocess.run([sys.executable, "page.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in links_of(page):
        assert target.exists(), target
        if anchor:
            assert anchor in anchors_of(target), f"{target.name}#{anchor}"


def test_every_page_and_picture_is_reachable_from_the_readme():
    reached, waiting = set(), [README]
    while waiting:
        path = waiting.pop()
        if path not in reached and path in PAGES:
            waiting += [target for target, _ in links_of(path)]
        reached.add(path)
    assert {*PAGES, *(ROOT / "docs" / "figures").iterdir()} - reached == set()


def test_the_citation_is_of_this_version():
    project = tomllib.loads(text_of(ROOT / "pyproject.toml"))["project"]
    assert yaml.safe_load(text_of(ROOT / "CITATION.cff"))["version"] == project["version"]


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
