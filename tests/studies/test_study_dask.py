"""A real `dask scheduler` and workers on loopback."""

import json
import logging
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from rfvlc_opt import solve
from rfvlc_opt.running.registry import registry
from study_support import SMALL, TOYS, calls, numbers, run, stored_lines, toys_fixture, wait_for  # noqa: F401

pytest.importorskip("distributed")
pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")


def install(folder, version):
    """A third party's distribution, laid out as pip would."""
    record = folder / f"stranger-{version}.dist-info"
    record.mkdir(parents=True)
    (record / "METADATA").write_text(f"Metadata-Version: 2.1\nName: stranger\nVersion: {version}\n")
    (record / "entry_points.txt").write_text("[rfvlc_opt]\nstranger = stranger_plugin\n")
    source = TOYS.read_text().replace('register("', 'register("stranger-')
    (folder / "stranger_plugin.py").write_text(source)
    return folder


@pytest.fixture
def cluster(toys, tmp_path):
    """The address, and the processes of its two workers."""
    site, card, started = install(tmp_path / "site", "1.0"), tmp_path / "scheduler.json", []
    environment = os.environ | {"PYTHONPATH": str(site)}

    def dask(*arguments):
        loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", *arguments, *loopback, "--scheduler-file", card]
        started.append(subprocess.Popen(command, env=environment, cwd=tmp_path))

    try:
        dask("scheduler", "--port", "0")
        wait_for(lambda: card.exists() and card.read_text().rstrip().endswith("}"))
        for _ in range(2):
            dask("worker", "--nthreads", "1", "--no-nanny", "--local-directory", tmp_path)
        yield json.loads(card.read_text())["address"], started[1:]
    finally:
        for process in started:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_a_row_that_kills_its_workers_fails_no_other(toys, tmp_path):
    import dask
    from distributed import LocalCluster

    def fatal(problem):
        os.kill(os.getppid(), signal.SIGKILL)  # the worker of the cluster below
        time.sleep(60)

    loopback = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        LocalCluster(
            n_workers=1, threads_per_worker=1, local_directory=tmp_path, **loopback
        ) as own,
    ):
        remote = {"scheduler": own.scheduler_address, "jobs": None}
        rows = run(SMALL, [fatal, "single"], drops=1, out=tmp_path / "out", **remote)
    assert [row["status"] for row in rows] == ["failed", "feasible"]
    assert "ran this row alone" in rows[0]["message"]


@pytest.mark.slow
def test_a_cluster_gives_the_local_numbers_though_a_worker_dies(
    cluster, toys, tmp_path, monkeypatch
):
    address, workers = cluster
    monkeypatch.syspath_prepend(tmp_path / "site")
    plugin = __import__("stranger_plugin")
    registry().add(lambda: plugin, "stranger", "1.0")
    share = 0.3

    def from_notebook(problem):
        return solve(problem.instance, "single", options={"share": share}).links

    strategies = {"file": "single", "package": "stranger-single", "function": from_notebook}
    remote = {"scheduler": address, "jobs": None}
    out = tmp_path / "out"
    (toys / "hold").write_text("6")
    with ThreadPoolExecutor(1) as background:
        running = background.submit(run, SMALL, strategies, drops=8, out=out, **remote)
        try:
            # Both workers are now held in the middle of a row.
            wait_for(lambda: running.done() or len({call[1] for call in calls(toys)[6:]}) == 2)
            workers[0].send_signal(signal.SIGKILL)
            workers[0].wait()
        finally:
            (toys / "hold").unlink()
        rows = running.result(timeout=120)
    assert stored_lines(out) == len(rows) == 24
    assert len(calls(toys)) > 24
    for label, _, seed, efficiency in numbers(rows):
        assert efficiency == solve(SMALL, strategies[label], seed=seed).energy_efficiency_bpj

    # A crash costs one row and no worker; another version of a plugin is not mixed in.
    monkeypatch.setattr(registry(), "components", {**registry().components})
    known = registry().components["strategy"]
    registry().components["strategy"] = {n: c for n, c in known.items() if c.origin != "stranger"}
    registry().add(lambda: plugin, "stranger", "2.0")
    both = "faulty:fault=segfault,stranger-single"
    rows = run(SMALL, both, drops=2, out=tmp_path / "faults", **remote)
    assert [row["status"] for row in rows] == ["feasible", "failed", "failed", "failed"]
    assert "signal 11" in rows[1]["message"]
    assert "is stranger 1.0" in rows[2]["message"]
    assert workers[1].poll() is None
