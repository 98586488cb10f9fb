"""What the tests of studies share."""

import csv
import itertools
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from click.testing import CliRunner

from rfvlc_opt import Scenario, load_plugin
from rfvlc_opt.cli import cli
from rfvlc_opt.running.registry import registry
from rfvlc_opt.studies.analysis.results import Results
from rfvlc_opt.studies.folder.journal import Folder
from rfvlc_opt.studies.plan.cells import make_plan
from rfvlc_opt.studies.request.study_file import gather

TOYS = Path(__file__).with_name("study_toys.py")
SMALL_KEYS = {"users": 3, "picos": 0, "rooms": 0, "subchannels": 2, "min_rate_bps": 0}
SMALL = Scenario(**SMALL_KEYS)
SMALL_FLAGS = [f"--set={key}={value}" for key, value in SMALL_KEYS.items()]


@pytest.fixture(name="toys")
def toys_fixture(tmp_path, monkeypatch):
    """Loads the toy strategies for one test, and gives the folder that steers them."""
    folder = tmp_path / "toys"
    folder.mkdir()
    monkeypatch.setenv("TOYS_FOLDER", str(folder))
    monkeypatch.setattr(registry(), "components", registry().components)
    monkeypatch.setattr(registry(), "files", [])
    load_plugin(TOYS)
    return folder


def calls(toys):
    """The process, its parent and the seed of each call of a toy so far."""
    text = (toys / "calls").read_text() if (toys / "calls").exists() else ""
    return [tuple(map(int, line.split())) for line in text.splitlines()]


def invoke(*arguments):
    return CliRunner().invoke(cli, [str(argument) for argument in arguments])


def launch(*arguments, **keywords):
    command = [sys.executable, "-m", "rfvlc_opt", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, start_new_session=True, **pipes, **keywords)


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def stored_lines(folder):
    journal = folder / "rows.jsonl"
    return journal.read_bytes().count(b"\n") if journal.exists() else 0


def read_csv(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def numbers(rows):
    """What must not depend on how or when rows were computed."""
    records = rows.to_dict("records") if hasattr(rows, "to_dict") else rows
    return [
        (row["strategy"], int(row["drop"]), int(row["seed"]), float(row["energy_efficiency_bpj"]))
        for row in records
    ]


def results_of(source, out, **arguments):
    """`arguments` are those of `run_study` and the keys of a study file, mixed."""
    from rfvlc_opt.studies.start_to_end import run_study

    own = {key: arguments.pop(key) for key in run_study.__kwdefaults__ if key in arguments}
    return run_study(gather(source, arguments), out, **own)


def run(source=SMALL, strategies="single", *, out, **arguments):
    """As `study`, but without the figures, which take most of a tiny study's time."""
    from rfvlc_opt.studies.output.results_csv import write_results_csv

    arguments = {"jobs": 1, "quiet": True, "report": False, **arguments}
    write_results_csv(results_of(source, out, strategies=strategies, **arguments))
    return read_csv(out / "results.csv")


def invented(path, rows, **asked):
    """The results of a study whose rows are given, by strategy, and are the same at every point.

    A row is feasible unless it says otherwise. The key "reference" holds those of a gap study's.
    """
    own = {name: drops for name, drops in rows.items() if name != "reference"}
    drops = len(next(iter(own.values())))
    design = make_plan(gather(None, {"strategies": list(own), "drops": drops, **asked})).design
    folder = Folder(path)
    with folder.writing(design):
        for curve, given in zip(design.curves, own.values(), strict=True):
            for cells, made_up in ((curve.cells, given), (curve.references, rows.get("reference"))):
                for cell, (drop, row) in itertools.product(cells, enumerate(made_up or ())):
                    blank = {"seed": 0, "status": "feasible", "message": "", "traceback": ""}
                    figures = {key: value for key, value in row.items() if value is not None}
                    folder.append({"cell": cell, "drop": drop, **blank, **figures})
    return Results(folder)
