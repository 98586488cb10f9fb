"""A user's own network: its keys, its faults, and studies of it."""

import copy
import json
import pickle
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import pytest
from annotated_types import Interval

import toy_network
from rfvlc_opt import InputError, Scenario, StrategyError, generate, load, load_plugin, solve
from rfvlc_opt.running.registry import registry
from study_support import invoke, numbers, run
from toy_network import fading

SOURCE = Path(toy_network.__file__).read_text(encoding="utf-8")


@pytest.fixture(autouse=True)
def own_registry(monkeypatch):
    monkeypatch.setattr(registry(), "components", registry().components)
    monkeypatch.setattr(registry(), "files", [])


@pytest.fixture
def plugin(tmp_path):
    path = tmp_path / "mine.py"
    path.write_text(SOURCE, encoding="utf-8")
    return path


def test_keys_take_units_and_reach_the_function():
    scenario = Scenario(network=fading, users="3", power_w="20 dBm").replace(loss_db="90.5 dB")
    assert dict(scenario) == {"users": 3, "power_w": 0.1, "loss_db": 90.5}
    pico = generate(scenario, 4).tiers["pico"]
    assert pico.max_power_w.tolist() == [0.1]
    assert np.array_equal(
        pico.gain, np.random.default_rng(4).exponential(size=(1, 3, 2)) * 10**-9.05
    )


def typed(
    rng,
    on=True,
    law: Literal["rice", "nakagami"] = "rice",
    corner_m=(0.0, 0.0),
    lamps_m=np.zeros((1, 2)),  # noqa: B008
    names=("a", "b"),
    file="x.mat",
    cap_w: float | None = None,
    extra_hz=None,
    counts: list[int] = [],  # noqa: B006
):
    raise NotImplementedError


@pytest.mark.parametrize(
    ("key", "given", "value"),
    [
        ("on", "No", False),
        ("law", " Nakagami", "nakagami"),
        ("corner_m", "[10 20] cm", (0.1, 0.2)),
        ("corner_m", [1, "50 cm"], (1.0, 0.5)),
        ("lamps_m", "[1 2; 3 4]", [[1, 2], [3, 4]]),
        ("lamps_m", [1, 2], [[1, 2]]),
        ("names", ["c"], ("c",)),
        ("file", "1e3", "1e3"),
        ("cap_w", "30 dBm", 1.0),
        ("cap_w", "none", None),
        ("extra_hz", "2 MHz", 2e6),
        ("counts", [1, 2], [1, 2]),
        ("counts", "[1, 2]", [1, 2]),
    ],
)
def test_a_keys_type_is_its_annotation_or_that_of_its_default(key, given, value):
    parsed = getattr(Scenario(network=typed, **{key: given}), key)
    assert (parsed.tolist() if key == "lamps_m" else parsed) == value


def test_a_dataclass_can_hold_the_keys_and_check_them_together():
    @dataclass
    class Keys:
        near_db: float = 80
        far_db: float = 100

        def __post_init__(self):
            if self.near_db > self.far_db:
                raise InputError("near_db: above far_db")

    def ranged(rng, keys: Keys):
        return fading(rng, loss_db=keys.far_db)

    drawn = generate(Scenario(network=ranged, far_db=90)).tiers["pico"].gain
    assert np.array_equal(drawn, generate(Scenario(network=fading, loss_db=90)).tiers["pico"].gain)
    with pytest.raises(InputError, match="near_db: above far_db"):
        Scenario(network=ranged, far_db=70)


@pytest.mark.parametrize(
    ("function", "error", "cause"),
    [
        (lambda: None, InputError, "first parameter must be the random generator"),
        (lambda rng, users: None, InputError, "'users' needs a default"),
        (lambda rng, K_dB=3: None, InputError, "rename the key 'K_dB' to 'k_db'"),
        (lambda rng, title="": None, InputError, "scenario files reserve"),
        (lambda rng: {"pico": 1}, StrategyError, "returned a dict; expected Instance"),
        (lambda rng: 1 / 0, StrategyError, r"failed: ZeroDivisionError.*plugins\.py, line"),
        ("ofice", InputError, "did you mean 'office'"),
        (7, InputError, "a name or a function"),
    ],
)
def test_a_faulty_network_is_named_with_the_cause(function, error, cause):
    with pytest.raises(error, match=cause):
        generate(Scenario(network=function))


def test_numpys_global_generator_is_seeded_for_the_draw_and_then_restored():
    scenario = Scenario(network=lambda rng: fading(np.random))
    np.random.seed(1)
    first, again, other = (generate(scenario, seed).tiers["pico"].gain for seed in (5, 5, 6))
    assert np.array_equal(first, again) and not np.array_equal(first, other)
    assert np.random.rand() == np.random.RandomState(1).rand()


@pytest.mark.parametrize("network", ["paper", "room", fading])
def test_a_scenario_is_a_value(network):
    scenario = Scenario(network=network, users=5)
    assert scenario.network == network
    copies = [pickle.loads(pickle.dumps(scenario)), copy.deepcopy(scenario), scenario.replace()]
    assert {scenario, *copies} == {scenario}
    assert scenario != scenario.replace(users=6)
    with pytest.raises(ValueError, match="read-only"):
        scenario.users = 6


def test_the_network_is_chosen_by_a_flag_or_in_a_file(plugin, tmp_path):
    named, bare, out = tmp_path / "named.toml", tmp_path / "bare.toml", tmp_path / "drop.json"
    named.write_text('network = "fading"\npower_w = "20 dBm"\n')
    bare.write_text('power_w = "20 dBm"\n')
    wanted = generate(Scenario(network=fading, power_w=0.1, users=3), 2).tiers["pico"]
    flag = ["--network", "fading"]
    for arguments in ([named], [bare, *flag], ["--set", "power_w=100 mW", *flag]):
        done = invoke(
            "generate", *arguments, "--set=users=3", "--seed=2", "--plugin", plugin, "-o", out
        )
        assert done.exit_code == 0, done.output
        assert np.array_equal(load(out).tiers["pico"].gain, wanted.gain)
        assert load(out).tiers["pico"].max_power_w == 0.1
    assert "cannot be" in invoke("solve", out, *flag).output
    assert "did you mean 'power_w'" in invoke("solve", *flag, "--set", "power=1").output
    listing = " ".join(invoke("networks").output.split())
    assert "One AP, and Rayleigh fading. keys: users=2, power_w=1, loss_db=100" in listing


def test_a_plugin_cannot_take_a_built_in_name(plugin):
    plugin.write_text(SOURCE.replace('register("fading"', 'register("room"'), encoding="utf-8")
    with pytest.raises(InputError, match="clashes with network 'room'"):
        load_plugin(plugin)


@pytest.mark.slow
def test_the_papers_network_loads_no_optics_and_no_plugin():
    code = (
        "import json, sys, rfvlc_opt as r; r.generate(r.Scenario(users='5')); "
        "print(json.dumps(list(sys.modules)))"
    )
    loaded = json.loads(subprocess.check_output([sys.executable, "-c", code]))
    assert "rfvlc_opt.networks.paper" in loaded
    assert not [name for name in loaded if ".optics" in name or name == "rfvlc_strategies"]


def notebook_function(source):
    namespace = {"__name__": "__main__"}
    exec(source, namespace)
    return namespace["fading"]


@pytest.fixture(params=["notebook", "file", "package"])
def provide(request, plugin, monkeypatch):
    """Turns the source of a plugin into what `Scenario(network=...)` takes."""

    def from_file(source):
        plugin.write_text(source, encoding="utf-8")
        load_plugin(plugin)
        return "fading"

    def from_package(source):
        site = plugin.parent / f"site{len(source)}"
        record = site / "mine-1.0.dist-info"
        record.mkdir(parents=True, exist_ok=True)
        module = f"mine_{plugin.parent.name}_{len(source)}"
        (record / "METADATA").write_text("Metadata-Version: 2.1\nName: mine\nVersion: 1.0\n")
        (record / "entry_points.txt").write_text(f"[rfvlc_opt]\nmine = {module}\n")
        (site / f"{module}.py").write_text(source, encoding="utf-8")
        monkeypatch.setattr(sys, "path", [str(site), *search_path])
        registry().components = components
        registry().add(lambda: __import__(module), "mine", "1.0")
        return "fading"

    search_path, components = list(sys.path), registry().components
    return {"notebook": notebook_function, "file": from_file, "package": from_package}[
        request.param
    ]


def require_as_solved_here(rows, scenario):
    for row, (_, _, seed, efficiency) in zip(rows, numbers(rows), strict=True):
        at_point = scenario.replace(power_w=row["power_w"])
        assert efficiency == solve(at_point, "scg-epa", seed=seed).energy_efficiency_bpj


@pytest.mark.slow
def test_workers_draw_it_and_a_changed_one_is_not_mixed_in(provide, tmp_path):
    def study(source):
        scenario = Scenario(network=provide(source), users=3)
        vary = {"power_w": ["20 dBm", "1 W"]}
        return scenario, run(scenario, "scg-epa", vary=vary, drops=2, out=tmp_path / "out")

    scenario, rows = study(SOURCE)
    assert sorted({float(row["power_w"]) for row in rows}) == [0.1, 1] and len(rows) == 4
    require_as_solved_here(rows, scenario)
    assert study(SOURCE)[1] == rows
    with pytest.raises(InputError, match=r"other settings.*network fading was"):
        study(SOURCE.replace("exponential(", "exponential(2, "))


@pytest.mark.slow
def test_a_dask_cluster_draws_it(provide, tmp_path):
    distributed = pytest.importorskip("distributed")
    scenario = Scenario(network=provide(SOURCE))
    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    with distributed.LocalCluster(1, threads_per_worker=1, processes=False, **loopback) as cluster:
        remote = {"scheduler": cluster.scheduler_address, "jobs": None}
        rows = run(
            scenario, "scg-epa", vary={"power_w": [0.5]}, drops=2, out=tmp_path / "out", **remote
        )
    assert len(rows) == 2
    require_as_solved_here(rows, scenario)


@pytest.mark.slow
def test_a_network_that_ignores_its_generator_gives_no_rows(tmp_path):
    source = SOURCE.replace("rng.exp", "__import__('numpy').random.default_rng().exp")
    rows = run(Scenario(network=notebook_function(source)), "scg-epa", drops=2, out=tmp_path)
    assert [row["status"] for row in rows] == ["failed"] * 2
    assert "two different instances for one seed" in rows[0]["message"]


@pytest.mark.slow
def test_the_network_and_lists_can_be_varied(tmp_path):
    vary = {"network": "room,office", "size_m": "[4,4,3],[6 5 3]"}
    settings = {"users": 2, "reflections": 0, "min_rate_bps": 0}
    rows = run(None, "scg-epa", settings=settings, vary=vary, drops=1, out=tmp_path)
    assert len(rows) == 4
    for row, (_, _, seed, efficiency) in zip(rows, numbers(rows), strict=True):
        scenario = Scenario(network=row["network"], size_m=row["size_m"], **settings)
        assert efficiency == solve(scenario, "scg-epa", seed=seed).energy_efficiency_bpj


def test_a_users_own_key_takes_any_number_in_its_interval():
    def network(
        rng,
        *,
        tag: Annotated[int, Interval(ge=0)] = 0,
        leak: Annotated[float, Interval(gt=0)] = 1.0,
    ):
        raise AssertionError("nothing is drawn")

    scenario = Scenario(network, tag=2**64, leak=1e-300)
    assert (scenario.tag, scenario.leak) == (2**64, 1e-300)
