"""`rfvlc-opt solve`: its summary, files and standard output."""

import json
import os
import subprocess
import sys
from dataclasses import replace

import pytest
from click.testing import CliRunner

from plain_networks import plain_tier
from rfvlc_opt import Allocation, Instance, Link, Outcome, ShareLink, solve
from rfvlc_opt.cli import cli
from rfvlc_opt.cli.summary import summary, with_prefix
from rfvlc_opt.files import load_result, save_instance
from rfvlc_opt.plotting.result import plot_result
from shared_time import LINKS, result_of
from shared_time import NETWORK as CAPACITIES

SMALL = ["--set", "users=6", "--set", "subchannels=3", "--set", "rooms=1"]
NETWORK = Instance(plain_tier("macro", [[[15], [1]]]), min_rate_bps=1e6)
ONE_LINK = Allocation([Link("macro", 0, 0, 0, 1.0)])
NOISY_PLUGIN = """
import atexit, ctypes, os, sys
from rfvlc_opt import Allocation, hookimpl

def shout():
    print("from Python")
    sys.__stdout__.write("from the first stream")
    os.write(1, b"from the descriptor")
    ctypes.CDLL(None).printf(b"from C")

shout()
atexit.register(shout)

@hookimpl
def register_strategies(register):
    register("noisy", lambda problem: shout() or Allocation())
"""


def run(*arguments):
    return CliRunner().invoke(cli, ["solve", *map(str, arguments)])


def summary_of(outcome):
    return " ".join(summary(NETWORK, solve(NETWORK, lambda problem: outcome)).split())


def test_the_summary_gives_the_figures():
    text = summary_of(Outcome(ONE_LINK, upper_bound_bpj=2.5e6))
    assert "Efficiency 2 Mbit/J Upper bound 2.5 Mbit/J, proved gap 20% Sum rate 4 Mbit/s" in text
    assert "Power 2 W, of which circuits 1 W Users 1 of 2 served, 1 in outage" in text
    assert text.endswith("macro 1 of 1 1 1 4 Mbit/s 1 W")


def test_the_summary_tells_impossible_from_none_found():
    assert "proved impossible" in summary_of(Outcome(None, proved_infeasible=True))
    assert "none found" in summary_of(Outcome(None))
    assert "Efficiency" not in summary_of(Outcome(None))


def test_the_summary_shows_a_broken_minimum_rate():
    text = summary_of(Outcome(Allocation([Link("macro", 0, 1, 0, 0.5)])))
    assert "qos-violated" in text
    assert "2 in outage (1 with links, but below the minimum rate)" in text


def test_the_summary_of_time_sharing():
    text = " ".join(summary(CAPACITIES, result_of(LINKS, CAPACITIES)).split())
    jain = (1 + 0.85 + 0.5) ** 2 / (4 * (1 + 0.85**2 + 0.5**2))
    assert text.startswith("Network 4 users; wifi: 1 AP; vlc: 2 lamps Strategy mine Access tdma")
    assert (
        "Throughput 118 Mbit/s of 170 Mbit/s demanded Satisfaction 0.5875 on average, 1 of 4 "
        f"demands met in full Jain's index {jain:.4g}, of the users' satisfactions Users 3 of 4 "
        "served, 1 in outage (1 with links, but no rate)"
    ) in text
    assert text.endswith("wifi 1 of 1 2 2 25% 8 Mbit/s vlc 2 of 2 3 2 75% 110 Mbit/s")


@pytest.mark.parametrize("links", [[], [ShareLink("macro", 0, 0, 0.5)]])
def test_time_sharing_on_gains_shows_no_subchannels_and_power_only_for_efficiency(links):
    text = summary(NETWORK, result_of(links, NETWORK, "sum-rate", access="tdma"))
    assert not any(word in text.lower() for word in ("subchannel", "power", "nan", "satisf"))
    text = summary(NETWORK, result_of(links, NETWORK, "efficiency", access="tdma"))
    assert "2 W, whatever the shares" in text


@pytest.mark.parametrize(
    ("value", "text"), [(0, "0 W"), (0.0123, "12.3 mW"), (999_990, "1 MW"), (3e-20, "3e-20 W")]
)
def test_prefixes(value, text):
    assert with_prefix(value, "W") == text


def test_an_instance_file_is_solved_saved_and_drawn(tmp_path):
    source, saved, picture = (tmp_path / name for name in ("in.json", "out.json", "out.png"))
    save_instance(NETWORK, source)
    done = run(source, "-o", saved, "--plot", picture, "--json")
    assert done.exit_code == 0
    assert json.loads(done.stdout) == json.loads(saved.read_text())
    assert load_result(saved).links == solve(NETWORK).links
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_a_scenario_is_summarised_and_drawn(tmp_path):
    done = run(*SMALL, "--hybrid", "--option", "refine=true", "--plot", tmp_path / "a.svg")
    assert "proposed, hybrid" in done.stdout
    assert "Rounds" in done.stdout
    assert all(label in (tmp_path / "a.svg").read_text() for label in ("x (m)", "Pareto", "Round"))


@pytest.mark.parametrize(
    "outcome", [Outcome(None), Outcome(ONE_LINK, details={"pareto_front": 3, "history_bpj": ["x"]})]
)
def test_any_result_can_be_drawn(outcome, tmp_path):
    result = replace(solve(NETWORK, lambda problem: outcome), strategy=r"$\nonsense$")
    plot_result(NETWORK, result, tmp_path / "a.svg")
    drawing = (tmp_path / "a.svg").read_text()
    assert "no positions" in drawing
    assert "Pareto" not in drawing


@pytest.mark.parametrize(
    ("flag", "name", "cause"),
    [
        ("-o", "out.txt", "must end in"),
        ("-o", "absent/out.json", "does not exist"),
        ("-o", "in.json", "is the input"),
        ("--plot", "out.doc", "must end in"),
    ],
)
def test_a_bad_output_is_refused_before_anything_else(flag, name, cause, tmp_path):
    (tmp_path / "in.json").write_text("never read")
    done = run(tmp_path / "in.json", flag, tmp_path / name)
    assert (done.exit_code, done.stdout) == (2, "")
    assert cause in done.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--strategy", "propsed"], "did you mean 'proposed'"),
        (["--strategy", "matching+scg+epsilom"], "did you mean 'epsilon'"),
        (["--option", "tolerance=0"], "tolerance"),
        (["--min-served", "2"], "cannot honour --min-served"),
    ],
)
def test_a_bad_request_exits_2(arguments, message):
    done = run(*SMALL, *arguments)
    assert done.exit_code == 2
    assert message in done.stderr


def test_no_solution_exits_3():
    done = run(*SMALL, "--strategy", "exhaustive", "--min-served", "7")
    assert done.exit_code == 3
    assert "proved impossible" in done.stdout


@pytest.mark.skipif(os.name == "nt", reason="the plugin calls the POSIX C library")
def test_json_is_alone_on_standard_output(tmp_path):
    (tmp_path / "noisy.py").write_text(NOISY_PLUGIN)
    arguments = ["solve", *SMALL, "--plugin", "noisy.py", "--strategy", "noisy", "--json"]
    command = [sys.executable, "-m", "rfvlc_opt", *arguments]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert json.loads(done.stdout)["strategy"] == "noisy"
    assert done.stderr.count("from C") == done.stderr.count("from Python") == 3
