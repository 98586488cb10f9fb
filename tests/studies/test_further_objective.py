"""An objective that is added to objectives.py alone is scored, stored, tabulated and drawn."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import rfvlc_opt
from study_support import read_csv

pytestmark = pytest.mark.slow

# Unlike any of ours: it is minimised but uses rates, it is not monotone, and it has no unit.
ADDED = """
def _imbalance(rate, weight, power):
    return float(1 - rate.min() / rate.max())

OBJECTIVES["imbalance"] = Objective("imbalance", "Imbalance", "", _imbalance, minimise=True)
"""
# Two users on a subchannel each, with an SNR of 1 for each watt. `bits` is the second one's rate.
PLUGIN = """
from rfvlc_opt import Allocation, Link, Outcome, aims_at, honours, hookimpl

@aims_at("imbalance")
@honours("gap", "time_limit")
def fixed(problem, *, bits: int = 1, bound: float = 0.125):
    links = [Link("macro", 0, 0, 0, 15.0), Link("macro", 0, 1, 1, 2.0**bits - 1)]
    return Outcome(Allocation(links), objective_bound=bound)

@hookimpl
def register_strategies(register):
    register("fixed", fixed)
"""
STUDY = """
import json
from pathlib import Path
from rfvlc_opt import *
from rfvlc_opt.studies.analysis.results import Results
from rfvlc_opt.studies.folder.journal import Folder
from rfvlc_opt.studies.output.figures import figures_of

load_plugin("fixed.py")
keys = {"bandwidth_hz": 1, "noise_psd": 1, "max_power_w": 40, "circuit_power_w": 1}
instance = Instance(Tier("macro", gain=[[[1.0, 1.0], [1.0, 1.0]]], **keys), min_rate_bps=0)
save_instance(instance, "instance.json")
strategies = {"poor": "fixed:bits=1", "good": "fixed:bits=2"}
asked = {"objective": "imbalance", "drops": 2, "jobs": 1, "figure_formats": "png"}
reference = "fixed:bits=3:bound=0.25"
study(instance, strategies, reference=reference, figures="objective_value", out="out", **asked)
figures = figures_of(Results(Folder(Path("out"))))
print(json.dumps({f.y_label: {line.label: line.mean[0] for line in f.lines} for f in figures}))
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Holds a copy of the core in which only objectives.py differs, and a study made with it."""
    folder = tmp_path_factory.mktemp("further")
    core = shutil.copytree(Path(rfvlc_opt.__file__).parent, folder / "source" / "rfvlc_opt")
    with (core / "problem" / "objectives.py").open("a", encoding="utf-8") as objectives:
        objectives.write(ADDED)
    (folder / "fixed.py").write_text(PLUGIN)
    (folder / "drawn.json").write_text(python(folder, "-c", STUDY))
    return folder


def python(folder, *arguments, exit_status=0):
    environment = os.environ | {"PYTHONPATH": str(folder / "source"), "PYTHONUTF8": "1"}
    ended = subprocess.run(
        [sys.executable, *arguments],
        cwd=folder,
        env=environment,
        capture_output=True,
        encoding="utf-8",
    )
    assert ended.returncode == exit_status, ended.stderr
    return ended.stdout + (ended.stderr if exit_status else "")


def solve(folder, *flags, **expected):
    command = ["solve", "instance.json", "--plugin=fixed.py", "--strategy=fixed"]
    return python(folder, "-m", "rfvlc_opt", *command, "--objective=imbalance", *flags, **expected)


def test_it_is_scored_and_stored(folder):
    printed = " ".join(solve(folder, "-o", "result.json").split())
    assert "imbalance: imbalance 0.75 Lower bound 0.125, proved gap 83.3%" in printed
    stored = json.loads((folder / "result.json").read_text(encoding="utf-8"))
    assert (stored["objective"], stored["objective_value"]) == ("imbalance", pytest.approx(0.75))
    checked = python(folder, "-m", "rfvlc_opt", "check", "instance.json", "result.json")
    assert "Imbalance: 0.75" in checked and "No fault." in checked


def test_a_bound_above_a_feasible_value_is_refuted(folder):
    assert "claims a proof" in solve(folder, "--option=bound=0.8", exit_status=2)


def test_its_rows_and_gaps(folder):
    rows = {row["strategy"]: row for row in read_csv(folder / "out" / "results.csv")}
    for label, value in (("poor", 0.75), ("good", 0.5)):
        found = [float(rows[label][key]) for key in ("objective_value", "gap_low", "gap_high")]
        assert found == pytest.approx([value, 1 - 0.25 / value, 1 - 0.25 / value])
        assert (rows[label]["objective"], rows[label]["best_known_bpj"]) == ("imbalance", "")


def test_its_tables_say_that_less_is_better(folder):
    report = (folder / "out" / "report.html").read_text(encoding="utf-8")
    assert "1 − optimum / imbalance" in report
    paired = report.partition("Paired differences: imbalance")[2].partition("</table>")[0]
    assert "Lower" in paired and "Higher" not in paired
    assert (paired.count("good"), paired.count("poor")) == (2, 1)  # once more as the winner


def test_its_figures(folder):
    drawn = json.loads((folder / "drawn.json").read_text())
    assert drawn["Imbalance"] == pytest.approx({"poor": 0.75, "good": 0.5, "Proved optimum": 0.25})
    assert drawn["Gap to the optimum (%)"] == pytest.approx({"poor": 200 / 3, "good": 50})
    assert (folder / "out" / "figures" / "imbalance.png").exists()
