"""Runs the examples in the README and the manual, compares their output, and checks the links.

CONTRIBUTING.md says what each kind of block means. A page's examples run in order, in one process
and one empty folder.
"""

import doctest
import re
import shlex
import subprocess
import sys
import tomllib
from dataclasses import dataclass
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
# Blocks in these languages hold input only, and are not run.
NOT_RUN = {"sh", "powershell", "matlab", "toml"}
# The registry is cleared so that a command knows no `--plugin` of the command before it.
RUN_COMMAND = """
import rfvlc_opt.cli as _cli, rfvlc_opt.running.registry as _registry
_registry.registry.cache_clear()
assert not _cli.cli({arguments}, standalone_mode=False)
"""
END_OF_EXAMPLE = "<end of example>"
COMPARISON = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


@dataclass
class Example:
    code: str
    shown_output: str = ""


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


def commands_of(block):
    before, *commands = re.split(r"^\$ ", block.replace("\\\n", ""), flags=re.MULTILINE)
    assert not before, f"a console block must start with a command: {before}"
    for command in commands:
        line, _, output = command.partition("\n")
        program, *arguments = shlex.split(line, comments=True)
        assert program == "rfvlc-opt"
        yield Example(RUN_COMMAND.format(arguments=arguments), output)


def examples_of(text):
    """The examples of a page. A block that could hold output which is not compared is refused."""
    assert "```" not in BLOCK.sub("", text), "a block is indented, or names no language"
    examples, after_python = [], False
    for language, title, body in BLOCK.findall(text):
        if title:
            save = f"import pathlib; pathlib.Path({title!r}).write_text({body!r}, encoding='utf-8')"
            examples.append(Example(save))
        elif language == "python":
            examples.append(Example(body))
        elif language == "console":
            examples.extend(commands_of(body))
        elif language == "text" and after_python:
            examples[-1].shown_output = body
        else:
            assert language in NOT_RUN and not body.startswith("$ "), f"not compared: {body}"
        after_python = language == "python" and not title
    return examples


def wrong_outputs(text, folder):
    """Runs a page, and describes each output that is not what the page shows."""
    examples = examples_of(text)
    script = "".join(f"{example.code}\nprint({END_OF_EXAMPLE!r})\n" for example in examples)
    (folder / "page.py").write_text(script, encoding="utf-8")
    command = [sys.executable, "-X", "utf8", "page.py"]
    done = subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stdout + done.stderr
    outputs = done.stdout.split(END_OF_EXAMPLE + "\n")[:-1]
    checker = doctest.OutputChecker()
    return [
        f"The page shows:\n{example.shown_output}\nThe output is:\n{output}"
        for example, output in zip(examples, outputs, strict=True)
        if example.shown_output.strip()
        and not checker.check_output(example.shown_output, output, COMPARISON)
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples_of(text_of(page))], ids=lambda page: page.name
)
def test_the_examples_print_what_the_page_shows(page, tmp_path):
    wrong = wrong_outputs(text_of(page), tmp_path)
    assert not wrong, "\n".join(wrong)


@pytest.mark.slow
def test_a_wrong_number_on_a_page_is_noticed(tmp_path):
    command = "```console\n$ rfvlc-opt generate --set users=3 -o drop.json\n...{} users...\n```\n"
    python = "```python\nprint(1 / 8)\n```\n```text\n{}\n```\n"
    page = command.format(3) + command.format(4) + python.format("0.12...") + python.format("0.12")
    first, second = wrong_outputs(page, tmp_path)
    assert "...4 users" in first and "shows:\n0.12\n" in second


@pytest.mark.parametrize(
    "page",
    [
        "```text\n42\n```",
        "```\n42\n```",
        "```output\n42\n```",
        "```console\n42\n```",
        "```sh\n$ rfvlc-opt solve\n42\n```",
        "```python\nprint(42)\n```\n```text\n42\n```\n```text\n43\n```",
    ],
)
def test_output_that_would_not_be_compared_is_refused(page):
    with pytest.raises(AssertionError):
        examples_of(page)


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
    for _, names, _, aims, _ in rows:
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
