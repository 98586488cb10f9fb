"""A program written against release 0.2.0: what its manual added to that of 0.1.0.

Run in an empty folder, it writes figures.json. The file of that name beside this one is what that
release wrote, and so are room.*, result.*, objects.pickle and study/. Never edit any of them.
"""

import csv
import json
import pickle
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np

import rfvlc_opt
from rfvlc_opt import Pipeline, Problem, Scenario

HERE = Path(__file__).parent
figures = {}


def gains(instance):
    return {name: tier.gain for name, tier in instance.tiers.items()}


# Rooms, and values as they are typed
room = Scenario(
    network="room",
    size_m="6 x 4 x 3 m",
    lamps=5,
    users=3,
    orientation="Sitting",
    reflections=1,
    reflectivity="walls=0.5, floor=0.2, ceiling=70%",
    min_rate_bps="[1 2 3] Mbps",
    user_weight="1,2,3",
    vlc_subchannels=2,
    wifi_max_power_w="17 dBm",
)
instance = rfvlc_opt.generate(room, seed=5)
figures["room"] = [gains(instance), instance.min_rate_bps, instance.user_weight]
figures["layout"] = json.loads(instance.layout.room)
pair = Scenario(network="office", users=2, user_weight="1,2", min_rate_bps=[1e6, "2 Mbps"])
figures["pair"] = [pair.user_weight, pair.min_rate_bps]
figures["graph"] = sorted(rfvlc_opt.interference_graph(instance, min_loss=0.2).edges)

# Objectives and stages
classic = Pipeline("scg", "colouring", "wmmse", admission=True)
result = rfvlc_opt.solve(instance, classic, objective="sum-rate")
scored = rfvlc_opt.evaluate(Problem(instance, objective="max-min"), result.links)
figures["result"] = [result.objective_value, result.aimed_at, scored.objective_value]
figures["proposed"] = rfvlc_opt.solve(instance, "proposed").energy_efficiency_bpj

# Files, both written now and stored then
for name in ("room.json", "room.npz", "room.mat"):
    rfvlc_opt.save_instance(instance, name)
for name in ("result.json", "result.csv", "result.mat"):
    rfvlc_opt.save_result(result, name)
Path("objects.pickle").write_bytes(pickle.dumps((room, instance, result, classic)))
for folder in (Path(), HERE) if (HERE / "figures.json").exists() else ():
    for name in ("room.json", "room.npz", "room.mat"):
        stored = rfvlc_opt.load(folder / name)
        np.testing.assert_allclose(stored.tiers["vlc"].gain, instance.tiers["vlc"].gain)
    for name in ("result.json", "result.csv", "result.mat"):
        assert len(rfvlc_opt.load_result(folder / name).links) == len(result.links)
    old_room, old_instance, old_result, old_pipeline = pickle.loads(
        (folder / "objects.pickle").read_bytes()
    )
    assert old_room == room == old_room.replace(users=3) and old_pipeline == classic
    assert rfvlc_opt.evaluate(old_instance, old_result.links).feasible
    rfvlc_opt.save_result(old_result, "again.json")
figures["draws"] = [gains(draw) for draw in rfvlc_opt.load(HERE / "channels" / "draws.toml")]

# A plugin, whose names were free in that release
shutil.copy(HERE / "plugin.py", "plugin.py")
rfvlc_opt.load_plugin("plugin.py")
hall = Scenario(network="hall", power_w="27 dBm", corner_m="[10 20] cm", extra_hz="1 MHz")
figures["fair"] = sorted(link[:4] for link in rfvlc_opt.solve(instance, "fair").links)
options = {"tag": "007", "verbose": True, "top_m": "3", "cap_w": "none", "count": "9" * 20}
echoed = rfvlc_opt.solve(hall.replace(law="none"), "echo", options=options, objective="max-min")
figures["echo"] = [echoed.details["options"], echoed.objective_value]

# Studies
rows = rfvlc_opt.study(
    hall,
    ["fair", "echo:cap_w=20 dBm"],
    vary={"power_w": "10:10:20 dBm", "corner_m": "[0 0],[1 1]"},
    objective="proportional-fair",
    hybrid="false",
    drops=2,
    jobs=1,
    user_rates=True,
    progress=False,
)
columns = ["power_w", "corner_m", "strategy", "objective_value", "jain_index", "user_rate_bps"]
figures["study"] = rows[columns].to_numpy()


def command(line):
    return subprocess.run([sys.executable, "-m", "rfvlc_opt", *shlex.split(line)]).returncode


lines = [
    "networks room",
    "solve room.mat --strategy scg-epa --set 'vlc_max_power_w=[1 1 1 1 0.5]' --objective power",
    "check room.npz result.csv --objective sum-rate",
    "study --network room --set users=2 --set reflections=0 --vary size_m=5x5x3,6x4x3 --drops 2"
    " --strategies scg-epa:admission,baseline --jobs 1 --figure user_rate_bps:x_scale=log"
    " --no-bands --figure-formats svg --out study",
]
if (HERE / "study").exists():
    shutil.copytree(HERE / "study", "stored")
    assert command("study --report-only --out stored") == 0
    assert command("check room.json " + shlex.quote(str(HERE / "result.mat"))) == 0
figures["exit statuses"] = {line: command(line) for line in lines}
with Path("study/results.csv").open(encoding="utf-8") as table:
    figures["swept"] = [
        [row["size_m"], row["strategy"], float(row["sum_rate_bps"])]
        for row in csv.DictReader(table)
    ]

Path("figures.json").write_text(json.dumps(figures, default=lambda array: array.tolist()) + "\n")
