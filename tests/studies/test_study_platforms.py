"""No solver outlives its study, and a file that Excel holds open costs nothing."""

import os
import signal
import sys
from functools import partial
from pathlib import Path

import pytest

from rfvlc_opt.studies.output.publishing import publish_csv
from rfvlc_opt.studies.workers import meter
from study_support import (
    SMALL,
    SMALL_FLAGS,
    TOYS,
    invoke,
    is_running,
    launch,
    read_csv,
    run,
    toys_fixture,  # noqa: F401
    wait_for,
)

posix = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")


def processes_of_the_stuck_row(toys):
    wait_for(lambda: (toys / "stuck").exists() and (toys / "stuck").read_text().endswith("\n"))
    return [int(pid) for pid in (toys / "stuck").read_text().split()]


@posix
@pytest.mark.slow
@pytest.mark.parametrize("blow", ["SIGTERM", "SIGHUP", "SIGKILL"])
def test_worker_and_solver_end_with_the_study(toys, tmp_path, blow):
    command = ["study", "--plugin", TOYS, "--strategies=stuck", "--drops=1", *SMALL_FLAGS]
    restore = lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL)  # noqa: E731
    with launch(*command, "--out", tmp_path / "out", preexec_fn=restore) as study:
        try:
            family = processes_of_the_stuck_row(toys)
            assert all(map(is_running, family))
        finally:
            os.killpg(study.pid, getattr(signal, blow))
    wait_for(lambda: not any(map(is_running, family)), 20)


@posix
@pytest.mark.slow
def test_a_time_out_ends_the_solver_too(toys, tmp_path):
    (row,) = run(SMALL, "stuck", drops=1, timeout_s=0.5, out=tmp_path / "out")
    assert "timed out" in row["message"]
    family = processes_of_the_stuck_row(toys)
    wait_for(lambda: not any(map(is_running, family)), 20)


def test_a_worker_has_no_thread_that_waits_on_its_input(tmp_path):
    def threads(problem):
        import threading

        from rfvlc_opt import Outcome

        return Outcome(None, message=str(threading.active_count()))

    assert run(SMALL, threads, drops=1, out=tmp_path)[0]["message"] == "1"


@pytest.mark.slow
def test_results_that_are_held_open_are_written_beside_them(toys, tmp_path):
    out = tmp_path / "out"
    run(drops=1, out=out)
    command = ["study", "--strategies=single", "--drops=2", *SMALL_FLAGS, "--out", out]

    def as_on_windows(action, target):
        def refusing(*paths, **keywords):
            if Path(paths[target]).name == "results.csv":
                raise PermissionError(13, "used by another process")
            return action(*paths, **keywords)

        return refusing

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "unlink", as_on_windows(os.unlink, 0))
        patch.setattr(os, "replace", as_on_windows(os.replace, 1))
        held = invoke(*command)
    assert (held.exit_code, "results.new.csv" in held.stderr) == (2, True)
    assert len(read_csv(out / "results.csv")) == 1 and (out / "report.html").exists()
    rows = read_csv(out / "results.new.csv")
    assert len(rows) == 2 and run(drops=2, out=out) == rows
    assert not (out / "results.new.csv").exists()


def test_an_output_that_is_written_again_leaves_no_older_one_beside_it(tmp_path):
    (tmp_path / "summary.new.csv").write_text("older")
    publish_csv(tmp_path / "summary.csv", lambda: [["newer", "=1+1"]])
    assert [path.read_text() for path in tmp_path.iterdir()] == ["newer,'=1+1\n"]


def test_a_notebook_gets_its_progress_as_one_line_of_text(monkeypatch, capsys):
    monkeypatch.setattr(meter, "Console", partial(meter.Console, force_jupyter=True))
    with meter.Meter("Study", 2) as shown:
        shown.advance(False)
        shown.advance(False)
    first, *_, last = capsys.readouterr().err.split("\r")[1:]
    assert first.startswith("Study: 0/2 rows") and last.startswith("Study: 2/2 rows")
