"""Studies of a folder of instances, and of an array of draws."""

import pickle

import numpy as np
import pytest

from file_helpers import SAMPLES, plain, written
from rfvlc_opt import InputError, Scenario, generate, load, save_instance, solve, study
from rfvlc_opt.files import as_input
from rfvlc_opt.studies.plan.cells import make_plan
from rfvlc_opt.studies.request.study_file import gather

NAMES = ["Drop1.mat", "drop2.json", "drop10.npz"]
NETWORKS = [generate(Scenario(users=2 + n, picos=1, rooms=1, subchannels=2), n) for n in range(3)]


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "drops").mkdir()
    for name, instance in zip(NAMES, NETWORKS, strict=True):
        save_instance(instance, tmp_path / "drops" / name)
    written(tmp_path / "drops" / "._drop2.json", "left by macOS")
    written(tmp_path / "drops" / "notes.txt", "mine")
    return tmp_path / "drops"


def plan(source, **arguments):
    return make_plan(gather(source, {"strategies": "scg-epa", **arguments}))


def test_a_folder_is_read_in_natural_order(folder):
    assert [plain(instance) for instance in load(folder)] == [*map(plain, NETWORKS)]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["folder", "arrays"])
@pytest.mark.slow
def test_each_row_is_what_solve_gives_for_its_seed(folder, tmp_path, kind):
    source = folder if kind == "folder" else SAMPLES / "draws.toml"
    vary = {"rf_bandwidth_hz": "1,2 MHz"}
    rows = study(source, "scg-epa", vary=vary, jobs=1, progress=False)
    assert rows["seed"].tolist() == rows["drop"].tolist() and len(rows) == 2 * len(load(source))
    for row in rows.itertuples():
        changed = as_input(source, {"rf_bandwidth_hz": row.rf_bandwidth_hz})
        assert row.sum_rate_bps == solve(changed, "scg-epa", seed=row.seed).sum_rate_bps
    assert rows["sum_rate_bps"].nunique() == len(rows)


def test_a_changed_file_or_setting_changes_the_cells(folder):
    before = plan(folder).jobs.keys()
    assert plan(folder, drops=2).jobs.keys() == before
    assert plan(folder, settings={"vlc_sleep_power_w": 0}).jobs.keys() != before
    save_instance(NETWORKS[0], folder / NAMES[-1])
    assert plan(folder).jobs.keys() != before


def test_a_worker_gets_one_drop_and_no_path(folder):
    (job,) = [job for job in plan(folder, reference="global").jobs.values() if job.split_with]
    assert b"drops" not in pickle.dumps(job.on_instance(job.source[1]))


def test_a_scenario_that_names_its_gains_is_no_study_file(tmp_path):
    path = written(tmp_path / "s.json", {"gains": str(SAMPLES / "gains.csv")})
    assert plan(path).design.drops == 1


def test_an_instance_can_be_swept():
    planned = plan(SAMPLES / "instance-2.json", vary={"wifi_max_power_w": "10,20 dBm"})
    budgets = [job.source.tiers["wifi"].max_power_w[0] for job in planned.jobs.values()]
    assert budgets == planned.design.axes[0].values == [0.01, 0.1]


def test_faults_show_before_any_row_is_computed(folder, tmp_path):
    with pytest.raises(InputError, match=r"4 are asked for, but .*drops has 3"):
        plan(folder, drops=4)
    written(folder / "result.json", (SAMPLES / "result.json").read_text())
    with pytest.raises(InputError, match=r"result\.json: is a result"):
        plan(folder)
    save_instance(NETWORKS[0], folder / "drop2.mat")
    with pytest.raises(InputError, match="would count as two drops"):
        plan(folder)
    np.save(tmp_path / "a.npy", [[1e-9, 1e-9], [1e-9, np.nan]])
    table = {"file": "a.npy", "axes": ["draw", "user"], "holds": "gain"}
    with pytest.raises(InputError, match="draw 1, ap 0, user 1"):
        plan(written(tmp_path / "s.json", {"gains": {"pico": table}}))
