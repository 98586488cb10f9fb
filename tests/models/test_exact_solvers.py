"""Which solver is used, and what becomes of one that is missing, crashes, hangs or lies."""

import json
import os
import shutil
import signal
import subprocess
import sys
import sysconfig
from dataclasses import replace

import pytest
from click.testing import CliRunner

from cases.known_cases import load_cases
from plain_networks import plain_tier
from rfvlc_models.external_solvers import scip
from rfvlc_opt import InputError, Instance, StrategyError, solve
from rfvlc_opt.cli import cli
from rfvlc_opt.files import save_instance
from rfvlc_opt.networks.samples import tiny_problem
from rfvlc_opt.running.solving import solve_problem

PROBLEM = tiny_problem("short-range", 7)
POUNCE = shutil.which("pounce", path=sysconfig.get_path("scripts"))
posix = pytest.mark.skipif(os.name != "posix", reason="uses signals and shell scripts")


@pytest.fixture(autouse=True)
def no_binaries(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path / "path"))
    monkeypatch.setenv("IDAES_DATA", str(tmp_path / "idaes"))


@pytest.fixture(scope="module")
def optimum():
    return solve_problem(replace(PROBLEM, gap=1e-6), "exhaustive").energy_efficiency_bpj


def install(path, script=f'exec "{POUNCE}" "$@"'):
    """An executable that notes each call in a file beside it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f'#!/bin/sh\necho "$@" >> "{path}.calls"\n{script}\n')
    path.chmod(0o755)
    return path


def doctor():
    done = CliRunner().invoke(cli, ["doctor"])
    return done.exit_code, {line.split()[0]: line for line in done.stdout.splitlines()}


def test_doctor_names_the_wheels():
    status, lines = doctor()
    assert status == 0
    for solver, wheel in (("scip", "PySCIPOpt"), ("ipopt", "CasADi"), ("highs", "highspy")):
        assert lines[solver].split()[1] == "ok" and wheel in lines[solver]
    assert "mindtpy and multistart need an Ipopt binary" in lines["The"]


@posix
def test_a_binary_of_ipopt_is_preferred_and_that_of_idaes_most(tmp_path):
    from_wheel = solve_problem(PROBLEM, "matching+scg+ipopt")
    for binary in (tmp_path / "path/ipopt", tmp_path / "idaes/bin/ipopt"):
        install(binary)
        result = solve_problem(PROBLEM, "matching+scg+ipopt")
        assert "-AMPL" in binary.with_suffix(".calls").read_text()
        assert result.details["ipopt"] == "finished"
        assert result.energy_efficiency_bpj == pytest.approx(from_wheel.energy_efficiency_bpj)
    status, lines = doctor()
    assert status == 0 and str(binary) in lines["ipopt"]


@posix
def test_a_binary_that_does_not_start_is_passed_over(tmp_path):
    install(tmp_path / "idaes/bin/ipopt", "echo libgfortran is missing >&2; exit 127")
    status, lines = doctor()
    assert status == 0 and "CasADi" in lines["ipopt"] and "libgfortran" in lines["ipopt"]


@posix
@pytest.mark.parametrize(
    ("script", "cause"), [("kill -SEGV $$", "Segmentation fault"), ("echo ? > model.sol", "Error")]
)
def test_a_crash_of_ipopt_is_a_message(tmp_path, script, cause):
    install(tmp_path / "path/ipopt", f'[ "$1" = --version ] && exit 0\n{script}')
    with pytest.raises(StrategyError, match=f"Ipopt failed .*{cause}"):
        solve_problem(PROBLEM, "matching+scg+ipopt")
    status, lines = doctor()
    assert status == 1 and "FAILED" in lines["ipopt"]
    assert solve_problem(PROBLEM, "minlp").status == "optimal"  # it only polishes there


@pytest.mark.parametrize(
    ("package", "strategy"), [("pyscipopt", "minlp"), ("casadi", "matching+scg+ipopt")]
)
def test_a_missing_wheel_says_how_to_get_it(monkeypatch, package, strategy):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(InputError, match=f"pip install {package}"):
        solve_problem(PROBLEM, strategy)
    status, lines = doctor()
    assert status == 1 and any("MISSING" in line and package in line for line in lines.values())


@pytest.mark.parametrize(
    ("solver", "error", "message"),
    [
        ("scpi", InputError, "did you mean 'scip'"),
        ("baron", InputError, "'baron' is missing"),
        ("highs", InputError, "only linear models"),
        ("gdpopt", InputError, "disjunctions"),
        ("gdpopt.loa", InputError, "disjunctions"),
        ("mindtpy", InputError, "needs an Ipopt binary"),
        ("multistart", InputError, "needs an Ipopt binary"),
    ],
)
def test_solvers_that_cannot_be_used(capfd, solver, error, message):
    with pytest.raises(error, match=message):
        solve_problem(PROBLEM, "minlp", {"solver": solver})
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("solver", ["ipopt", pytest.param("my-solver", marks=posix)])
@pytest.mark.slow
def test_a_local_solver_gives_no_bound(tmp_path, capfd, optimum, solver):
    install(tmp_path / "path/my-solver")
    result = solve_problem(PROBLEM, "minlp", {"solver": solver})
    assert (result.status, result.upper_bound_bpj) == ("feasible", None)
    assert 0.8 * optimum < result.energy_efficiency_bpj < optimum * (1 + 1e-5)
    assert capfd.readouterr().out == ""


@posix
@pytest.mark.slow
@pytest.mark.parametrize("solver", ["multistart", "mindtpy"])
def test_solvers_that_call_ipopt_find_the_binary_of_idaes(tmp_path, capfd, solver):
    binary = install(tmp_path / "idaes/bin/ipopt")
    instance = Instance(plain_tier("pico", [[[50], [5]]], max_power_w=9), min_rate_bps=0)
    result = solve(instance, "minlp", options={"solver": solver}, time_limit_s=60)
    assert (result.status, result.details["stopped"]) == ("feasible", "finished"), result.message
    best = solve(instance, "exhaustive").energy_efficiency_bpj
    assert result.energy_efficiency_bpj == pytest.approx(best, rel=1e-3)
    assert binary.with_suffix(".calls").read_text().count("-AMPL") > 1
    assert capfd.readouterr().out == ""


@pytest.mark.slow
def test_pyomos_own_route_to_scip(capfd, optimum):
    result = solve_problem(PROBLEM, "minlp", {"solver": "scip_direct"})
    assert result.status == "optimal"
    assert result.energy_efficiency_bpj == pytest.approx(optimum, rel=1e-3)
    assert capfd.readouterr().out == ""


def pretend_scip(monkeypatch, script):
    """In place of SCIP: `say(...)` reports news, and `start` is the point that it was given."""
    preamble = (
        "import json, os, signal, time\n"
        "start = json.loads(input())['start']\n"
        "def say(**news): print(json.dumps(news), flush=True)\n"
    )
    monkeypatch.setattr(scip, "worker_command", lambda: [sys.executable, "-c", preamble + script])


@posix
def test_a_crash_of_scip_is_a_message(monkeypatch):
    pretend_scip(monkeypatch, "os.kill(os.getpid(), signal.SIGKILL)")
    with pytest.raises(StrategyError, match=r"SCIP failed \(Killed"):
        solve_problem(PROBLEM, "minlp")


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("say(point=start, bound=1); os._exit(9)", "SCIP failed (exit status 9)"),
        ("say(point=start, bound=1, status='optimal')", "refuted"),
        ("say(status='infeasible')", "refuted"),
        ("time.sleep(60)", "time limit"),
    ],
)
def test_a_scip_that_goes_wrong_proves_nothing(monkeypatch, optimum, script, message):
    pretend_scip(monkeypatch, script)
    limit_s = 0.3 if "sleep" in script else None
    result = solve_problem(replace(PROBLEM, time_limit_s=limit_s), "minlp")
    assert result.status == "feasible" and message in result.message
    assert result.energy_efficiency_bpj > 0 and result.upper_bound_bpj >= optimum


@posix
@pytest.mark.slow
def test_ctrl_c_returns_the_best_so_far_and_only_json_reaches_stdout(tmp_path):
    case = load_cases("medium")[1]
    save_instance(case.problem.instance, tmp_path / "net.json")
    command = [sys.executable, "-m", "rfvlc_opt", "solve", "net.json", "--strategy", "minlp"]
    with subprocess.Popen(
        [*command, "--json", "--time-limit", "60"],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert "SCIP" in process.stderr.readline()
        os.killpg(process.pid, signal.SIGINT)  # as a terminal does
        output, errors = process.communicate(timeout=60)
    result = json.loads(output)
    assert (result["status"], result["details"]["stopped"]) == ("feasible", "interrupted")
    assert result["energy_efficiency_bpj"] > 0 and case.at_least <= result["upper_bound_bpj"]
    assert "Traceback" not in errors
