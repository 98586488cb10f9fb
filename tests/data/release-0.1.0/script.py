"""A program written against release 0.1.0: every name of its docs/api.md, and its commands.

Run in an empty folder, it writes figures.json. The file of that name beside this one is what that
release wrote, and so are network.* and result.*. Never edit any of them.
"""

import contextlib
import csv
import io
import json
import shlex
import shutil
import sys
from importlib.metadata import entry_points
from pathlib import Path

import numpy as np
import pyomo.environ as pyo

import rfvlc_opt
from rfvlc_models import broken_constraints, build_model, load_allocation, solve_model
from rfvlc_opt import (
    Allocation,
    Evaluation,
    InputError,
    Instance,
    Link,
    Pipeline,
    Problem,
    Result,
    RfvlcError,
    Scenario,
    StrategyError,
    Tier,
)

HERE = Path(__file__).parent
figures = {}

# Networks
scenario = Scenario(users=8, picos=2, rooms=1, subchannels=3, macro_radius_m=200)
scenario = scenario.replace(min_rate_bps="20 Mbps")
instance = rfvlc_opt.generate(scenario, seed=7)
figures["scenario"] = [scenario.users, scenario.min_rate_bps, scenario.macro_max_power_w]
figures["instance"] = [instance.users, instance.min_rate_bps, instance.circuit_power_w]
for name, tier in instance.tiers.items():
    members = "name is_vlc aps users subchannels bandwidth_hz noise_psd max_power_w circuit_power_w"
    members += " gain in_range responsivity los_probability sinr_factor reaches"
    figures[name] = {member: getattr(tier, member) for member in members.split()}
    figures[name]["link"] = [tier.snr_per_watt(0, 1, 2), tier.rate_weight(0, 1, 2)]

# The paper's four schemes
for scheme in ("proposed", "proposed-once", "baseline", "scg-epa"):
    result = rfvlc_opt.solve(scenario, scheme, seed=7)
    assert isinstance(result, Result)
    members = "strategy status energy_efficiency_bpj sum_rate_bps total_power_w upper_bound_bpj"
    members += " outage_users hybrid min_served proved_infeasible proved_gap"
    figures[scheme] = {member: getattr(result, member) for member in members.split()}
    figures[scheme]["links"] = sorted(link[:4] for link in result.links)

# Allocations
scored = rfvlc_opt.evaluate(Problem(instance.with_min_rate(1e8), hybrid=True), result.links)
assert isinstance(scored, Evaluation) and all(v.message for v in scored.violations)
assert Allocation.from_grids(*result.links.to_grids(instance)) == result.links
members = (
    "energy_efficiency_bpj sum_rate_bps total_power_w user_rate_bps served outage_users feasible"
)
figures["evaluation"] = {member: getattr(scored, member) for member in members.split()}
figures["violations"] = [violation.constraint for violation in scored.violations]
lamps = result.links.in_tier("vlc")
figures["lamps"] = [
    lamps.ap,
    lamps.user,
    lamps.subchannel,
    lamps.power_w,
    scored.link_rate_bps["vlc"],
    len(result.links),
]

# Files, both written now and stored then
for folder in (Path(), HERE):
    for name in ("network.json", "network.npz", "network.mat"):
        if folder != HERE:
            rfvlc_opt.save_instance(instance, name)
        if (folder / name).exists():
            np.testing.assert_allclose(
                rfvlc_opt.load(folder / name).tiers["vlc"].gain, instance.tiers["vlc"].gain
            )
    for name in ("result.json", "result.csv", "result.mat"):
        if folder != HERE:
            rfvlc_opt.save_result(result, name)
        if (folder / name).exists():
            assert rfvlc_opt.load_result(folder / name).links == result.links

# Plugins
shutil.copy(HERE / "plugin.py", "plugin.py")
rfvlc_opt.load_plugin("plugin.py")
mixed = Pipeline("matching", "in-turn", "thrifty", max_rounds=1)
figures["pipeline"] = rfvlc_opt.solve(instance, mixed, options={"share": 0.2}).sum_rate_bps
asked = rfvlc_opt.solve(
    instance,
    "one-link",
    seed=3,
    hybrid=True,
    min_served=1,
    fix=result.links,
    gap=0.1,
    time_limit_s=60,
)
figures["asked"] = [asked.details["asked"], asked.message, asked.upper_bound_bpj, asked.proved_gap]
assert asked.runtime_s >= 0
rfvlc_opt.assert_conforms("joint")
for error, arguments in (
    (InputError, ("missing.toml",)),
    (StrategyError, (instance, lambda problem: 1)),
):
    try:
        rfvlc_opt.solve(*arguments)
    except RfvlcError as raised:
        figures[error.__name__] = isinstance(raised, error)

# Studies
rows = rfvlc_opt.study(
    scenario, ["plain", "scg-epa"], vary={"users": [3, 4]}, drops=2, seed=1, jobs=1
)
figures["study"] = rows[["users", "strategy", "drop", "seed", "status", "sum_rate_bps"]].to_numpy()

# The Pyomo model, and proofs, which hold only to their gap
macro = Tier(
    "macro",
    bandwidth_hz=1e6,
    noise_psd=1e-20,
    max_power_w=4,
    circuit_power_w=1,
    gain=[[[15e-14], [1e-14]]],
)
tiny = Instance(macro, min_rate_bps=1e6)
model = build_model(tiny, seed=0, hybrid=False, min_served=1, fix=None, all_links=True)
model.quiet = pyo.Constraint(expr=sum(model.p[link] for link in model.links) <= 0.25)
load_allocation(model, Allocation([Link("macro", 0, 0, 0, 1.0)]))
figures["model"] = [
    broken_constraints(model),
    pyo.value(model.sum_rate_bps),
    pyo.value(model.total_power_w),
]
edited = solve_model(model, solver="scip", gap=1e-5, time_limit_s=60)
certified = rfvlc_opt.solve(tiny, "joint", certify=True)
figures["optima"] = [[r.status, round(r.energy_efficiency_bpj / 1e4)] for r in (edited, certified)]
rfvlc_opt.save_instance(tiny, "tiny.json")


# Commands
def command(line):
    sys.argv = ["rfvlc-opt", *shlex.split(line)]
    status = 0
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        try:
            entry_points(group="console_scripts")["rfvlc-opt"].load()()
        except SystemExit as leaving:
            status = leaving.code or 0
    return status, printed.getvalue()


shutil.copytree(HERE.parent / "study-v1", "stored")
small = "--set users=3 --set picos=1 --set rooms=1 --set subchannels=2"
lines = [
    f"generate --seed 2 {small} --set 'min_rate_bps=1 Mbps' -o small.mat",
    "solve small.mat --strategy strongest+in-turn+thrifty --option share=0.3 --hybrid -o a.csv",
    "check small.mat a.csv --hybrid",
    "check small.mat a.csv --seed 0 --set 'min_rate_bps=1 Tbps'",
    "solve network.json --plugin plugin.py --strategy one-link --min-served 99",
    "solve network.npz --strategy proposed --min-served all",
    "solve tiny.json --strategy minlp --solver scip --gap 0.01 --time-limit 60 --output b.json",
    "solve tiny.json --strategy exhaustive --fix b.json --min-served 1 --plot b.png",
    "export tiny.json --seed 0 --hybrid --min-served 1 --fix b.json -o model.nl",
    f"study --strategies plain --plugin plugin.py --vary share=0.2,0.4 {small} --drops 2"
    " --seed 1 --jobs 1 --timeout 600 --replace --out swept",
    "study --report-only --out stored",
    "gap tiny.json --strategies scg-epa --reference global --no-split --time-limit 60 --jobs 1",
    "strategies --plugin plugin.py",
    "plugin new mine",
]
figures["exit statuses"] = {line: command(line)[0] for line in lines}
status, text = command(f"solve {small} --seed 2 --strategy scg-epa --certify --json")
figures["json"] = [json.loads(text)[key] for key in ("format", "version", "energy_efficiency_bpj")]
with Path("swept/results.csv").open(encoding="utf-8-sig") as table:
    figures["swept"] = [
        [row["share"], row["drop"], float(row["sum_rate_bps"])] for row in csv.DictReader(table)
    ]

of_studies = "--drops --seed --set --out --jobs --scheduler --timeout --replace"
of_sweeps = (
    f"{of_studies} --strategies --vary --option --plugin --hybrid --min-served --gap --time-limit"
)
for name, flags in {
    "study": f"{of_sweeps} --certify",
    "gap": f"{of_sweeps} --split",
    "reproduce": of_studies,
    "plugin test": "--plugin --option --max-gap --allow-qos-violated",
    "doctor": "--help",
}.items():
    assert set(flags.split()) <= set(command(f"{name} -h")[1].split()), name

Path("figures.json").write_text(json.dumps(figures, default=lambda array: array.tolist()) + "\n")
