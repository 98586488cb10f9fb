"""Seeds, resuming, changed settings, failures and kills."""

import json
import os
import shutil
import signal
import subprocess
import sys
import textwrap
import time

import pytest

from rfvlc_opt import Allocation, InputError, Outcome, Pipeline, generate, load_plugin, solve
from rfvlc_opt.studies.plan.description import fingerprint
from rfvlc_opt.studies.python_api import study
from rfvlc_opt.studies.rows.job import drop_seed
from rfvlc_opt.support import clock
from study_support import (
    SMALL,
    SMALL_FLAGS,
    TOYS,
    calls,
    invoke,
    is_running,
    launch,
    numbers,
    read_csv,
    run,
    stored_lines,
    toys_fixture,  # noqa: F401
    wait_for,
)

posix = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")


@pytest.mark.slow
def test_each_row_is_what_solve_gives_for_its_seed(toys):
    vary = {"users": [2, 4], "share": [0.1, 1.0]}
    rows = study(SMALL, ["single", "scg-epa:hybrid"], vary=vary, drops=2, seed=5, jobs=2)
    assert len(rows) == 16
    assert rows.groupby("drop").seed.nunique().tolist() == [1, 1]
    for row in rows.itertuples():
        own = {"options": {"share": row.share}} if row.strategy == "single" else {"hybrid": True}
        scenario, name = SMALL.replace(users=row.users), row.strategy.partition(":")[0]
        result = solve(scenario, name, seed=row.seed, **own)
        assert row.energy_efficiency_bpj == result.energy_efficiency_bpj
        assert (row.status, row.outage) == (result.status, len(result.outage_users))


@pytest.mark.slow
def test_numbers_depend_on_neither_workers_nor_order(toys, tmp_path):
    one = run(SMALL, "single,noisy", vary={"users": "2,5"}, drops=6, out=tmp_path / "a")
    two = run(SMALL, "noisy,single", vary={"users": "5,2"}, drops=6, jobs=2, out=tmp_path / "b")
    assert sorted(numbers(one)) == sorted(numbers(two))
    assert len({row["energy_efficiency_bpj"] for row in one}) == 24
    assert len({drop_seed(seed, drop) for seed in range(30) for drop in range(30)}) == 900


@pytest.mark.slow
def test_only_new_rows_are_computed(toys, tmp_path):
    out = tmp_path / "out"
    first = run(drops=2, vary={"users": [3]}, out=out)
    assert run(drops=2, vary={"users": [3]}, out=out) == first
    assert len(calls(toys)) == 2
    grown = run(SMALL, "single,single:share=1", drops=3, vary={"users": [3, 4]}, out=out)
    assert (len(grown), len(calls(toys))) == (12, 12)
    assert grown[:2] == first
    assert run(drops=2, vary={"users": [3]}, out=out) == first
    assert stored_lines(out) == 12


@pytest.mark.slow
def test_changed_settings_are_refused_and_named(toys, tmp_path):
    out = tmp_path / "out"
    before = run(drops=2, out=out)
    for change, named in [
        ({"source": SMALL.replace(shadowing_db=3)}, "shadowing_db was 10.0, is 3.0"),
        ({"source": generate(SMALL)}, "of an instance"),
        ({"options": {"share": 0.2}}, "share was 0.5, is 0.2"),
        ({"hybrid": True}, "hybrid was not set, is True"),
        ({"seed": 1}, "seed was 0, is 1"),
    ]:
        with pytest.raises(InputError, match=named):
            run(drops=3, out=out, **change)
        assert read_csv(out / "results.csv") == before
    after = run(drops=2, out=out, options={"share": 0.2}, replace=True)
    assert len(after) == 2
    assert not set(numbers(after)) & set(numbers(before))
    assert run(drops=2, out=out, replace=True) == before  # the old rows were kept


@pytest.mark.parametrize("edited", ["idea.py", "idea_helper.py"])
@pytest.mark.slow
def test_an_edited_plugin_or_helper_is_noticed(toys, tmp_path, edited):
    (tmp_path / "idea_helper.py").write_text("SHARE = 0.5\n")
    source = TOYS.read_text().replace('register("', 'register("idea-')
    (tmp_path / "idea.py").write_text(f"import idea_helper\n{source}")
    script = (
        "import sys; sys.path[:0] = [{!r}]; from study_support import *; load_plugin('idea.py')"
    )
    script += "; run(strategies='idea-single', drops=1, out=Path('out'))"
    command = [sys.executable, "-c", script.format(str(TOYS.parent))]
    subprocess.run(command, cwd=tmp_path, check=True)
    with (tmp_path / edited).open("a") as file:
        file.write("SHARE = 0.25\n")
    again = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert "strategy idea-single was file" in again.stderr
    assert stored_lines(tmp_path / "out") == 1


def test_a_plugin_edited_after_loading_is_refused(toys, tmp_path):
    plugin = tmp_path / "idea.py"
    plugin.write_text(TOYS.read_text().replace('register("', 'register("idea-'))
    load_plugin(plugin)
    plugin.write_text("")
    with pytest.raises(InputError, match="since it was loaded"):
        run(strategies="idea-single", out=tmp_path / "out")


NOTEBOOK = """
    import numpy as np
    from rfvlc_opt import Allocation, Link
    SHARE = {share}
    def watts(tier):
        return SHARE * tier.max_power_w[0]
    def idea(problem):
        return Allocation([Link("macro", 0, 0, 0, watts(problem.instance.tiers["macro"]))])
    def halved(problem, state):
        tiers = problem.instance.tiers.items()
        return {{n: np.full((t.aps, t.subchannels), watts(t) / t.subchannels) for n, t in tiers}}
"""


def notebook(share, cell_name):
    # `tiers` is also the name of an attribute that the functions read.
    namespace = {"__name__": "__main__", "tiers": cell_name}
    exec(compile(textwrap.dedent(NOTEBOOK.format(share=share)), cell_name, "exec"), namespace)
    return {"mine": namespace["idea"], "staged": Pipeline("scg", "scg", namespace["halved"])}


@pytest.mark.slow
def test_functions_from_a_notebook_run_resume_and_are_watched(tmp_path):
    out, strategies = tmp_path / "out", notebook(0.5, "<cell 1>")
    rows = run(SMALL, strategies, drops=2, out=out)
    for label, _, seed, efficiency in numbers(rows):
        assert efficiency == solve(SMALL, strategies[label], seed=seed).energy_efficiency_bpj
    assert run(SMALL, notebook(0.5, "<after a restart>"), drops=2, out=out) == rows
    with pytest.raises(InputError, match="mine: versions: strategy idea was code"):
        run(SMALL, notebook(0.25, "<cell 1>"), drops=2, out=out)


def test_fingerprints_follow_closures_defaults_and_objects():
    class Weighted:
        def __init__(self, weight):
            self.weight = weight

        def __call__(self, problem):
            return self.weight

    def makers(x):
        return [lambda: x, lambda y=x: y, Weighted(x), Weighted(x).__call__, {"a": {x, 9}}]

    assert [*map(fingerprint, makers(1))] == [*map(fingerprint, makers(1))]
    assert len({fingerprint(value) for x in (1, 2) for value in makers(x)}) == 10


@posix
@pytest.mark.slow
def test_faults_become_rows_and_are_retried(toys, tmp_path):
    out, faults = tmp_path / "out", ["raise", "segfault", "exit", "hang", "give-up"]
    assert [drop_seed(0, drop) % 2 for drop in range(2)] == [0, 1]
    arguments = {"vary": {"fault": faults}, "drops": 2, "out": out}
    rows = run(SMALL, "faulty", timeout_s=1.5, **arguments)
    assert [row["status"] for row in rows[::2]] == ["feasible"] * 5
    raised, crashed, exited, hung, gave_up = rows[1::2]
    assert "ZeroDivisionError" in raised["message"]
    assert "signal 11" in crashed["message"]
    assert "exit status 7" in exited["message"]
    assert "timed out after 1.5 s" in hung["message"]
    for row in (raised, crashed, hung):
        assert "in faulty" in row["traceback"]
        assert (row["status"], row["energy_efficiency_bpj"]) == ("failed", "")
    assert (gave_up["status"], gave_up["energy_efficiency_bpj"]) == ("no-solution", "")
    (toys / "mended").touch()
    rows = run(SMALL, "faulty", **arguments)
    assert [row["status"] for row in rows] == ["feasible"] * 9 + ["no-solution"]
    assert len(calls(toys)) == 9


def test_an_answer_cut_short_by_a_signal_is_not_kept(tmp_path):
    def cut_short(problem):
        return Outcome(Allocation(), details={"stopped": "interrupted"})

    assert run(SMALL, cut_short, drops=1, out=tmp_path)[0]["status"] == "failed"


def test_workers_use_one_thread_each(tmp_path):
    def threads(problem):
        import threadpoolctl

        counts = {pool["num_threads"] for pool in threadpoolctl.threadpool_info()}
        return Outcome(None, message=str(counts))

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("OPENBLAS_NUM_THREADS", "8")
        assert run(SMALL, threads, drops=1, out=tmp_path)[0]["message"] in ("{1}", "set()")


@posix
@pytest.mark.parametrize("blow", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.slow
def test_a_killed_study_resumes_with_no_row_lost_or_doubled(toys, tmp_path, blow):
    out = tmp_path / "out"
    command = ["study", "--plugin", TOYS, "--strategies=single", "--drops=12", *SMALL_FLAGS]
    (toys / "hold").write_text("5")
    restore = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with launch(*command, "--jobs=1", "--out", out, preexec_fn=restore) as process:
        try:
            wait_for(lambda: stored_lines(out) == 5 and len(calls(toys)) == 6)
            busy = invoke(*command, "--out", out)
            assert (busy.exit_code, "is busy" in busy.stderr) == (2, True)
        finally:
            os.killpg(process.pid, blow)
        _, errors = process.communicate(timeout=60)
    wait_for(lambda: not is_running(calls(toys)[-1][0]))
    if blow == signal.SIGINT:
        assert (process.returncode, "Traceback" in errors) == (130, False)
        assert len(read_csv(out / "results.csv")) == 5
    (toys / "hold").unlink()
    rows = run(drops=12, out=out)
    assert (stored_lines(out), len(calls(toys))) == (12, 13)
    for drop, (_, stored, seed, efficiency) in enumerate(numbers(rows)):
        assert (stored, seed) == (drop, drop_seed(0, drop))
        assert efficiency == solve(SMALL, "single", seed=seed).energy_efficiency_bpj


@pytest.mark.slow
def test_torn_and_damaged_lines_are_computed_again(toys, tmp_path):
    whole = run(drops=4, out=tmp_path / "out")
    journal = tmp_path / "out" / "rows.jsonl"
    lines = journal.read_bytes().splitlines(keepends=True)
    journal.write_bytes(lines[0] + b"\0\0\0\n" + lines[2] + lines[3][:-1])
    assert numbers(run(drops=4, out=tmp_path / "out")) == numbers(whole)
    assert len(calls(toys)) == 6


def test_strange_and_newer_folders_are_left_alone(toys, tmp_path):
    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(InputError, match="not a study's folder"):
        run(out=tmp_path)
    assert (tmp_path / "results.csv").read_text() == "mine"
    newer = shutil.copytree(TOYS.parents[1] / "data" / "study-v1", tmp_path / "newer")
    record = json.loads((newer / "study.json").read_text())
    (newer / "study.json").write_text(json.dumps({**record, "version": 5}))
    with pytest.raises(InputError, match="needs a newer rfvlc-opt"):
        run(out=newer)


@pytest.mark.slow
def test_a_time_out_leaves_out_compiling_but_counts_the_work_around_it(tmp_path):
    def compiling(problem, *, work_s: float = 0.0):
        time.sleep(work_s / 2)
        with clock.paused():
            time.sleep(3.5)
        time.sleep(work_s / 2)
        return Allocation()

    quick, slow = run(
        SMALL, compiling, vary={"work_s": [0, 3.8]}, drops=1, timeout_s=2, out=tmp_path
    )
    assert quick["status"] == "feasible"
    assert "timed out after 2 s" in slow["message"]
