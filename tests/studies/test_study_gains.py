"""The gain of one optimum over another, as a proved interval."""

import itertools
import math
import tempfile
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rfvlc_opt import InputError
from rfvlc_opt.studies.analysis.optimum_gains import gain_intervals
from rfvlc_opt.studies.output.report import write_report
from rfvlc_opt.studies.output.tables.intervals import gain_table
from rfvlc_opt.studies.plan.cells import make_plan
from rfvlc_opt.studies.request.study_file import gather
from study_support import invented, read_csv

FREE, HYBRID = "joint:certify", "joint:hybrid:certify"
SERVING = "joint:min_served=2:certify"


def row(value, bound, on_both=1, served=1, **others):
    counts = {"users_on_both": on_both, "served": served, "outage": 3 - served}
    return {"objective_value": value, "objective_bound": bound, **counts, **others}


def compared(folder, rows, **asked):
    first, second = rows
    return invented(folder, rows, gains=[{"of": first, "over": second}], **asked)


@pytest.mark.parametrize(
    ("objective", "rows", "low", "high"),
    [
        ("efficiency", {FREE: row(120, 130), HYBRID: row(100, 110, 0)}, 120 / 110 - 1, 0.3),
        # The hybrid allocations are among the aggregated ones, so the gain is not negative.
        ("efficiency", {FREE: row(90, 130), HYBRID: row(100, 140, 0)}, 0, 0.3),
        ("efficiency", {HYBRID: row(100, 140, 0), FREE: row(90, 130)}, 100 / 130 - 1, 0),
        # An aggregated allocation in which nobody has two APs is a hybrid one.
        ("sum-rate", {FREE: row(120, 132, 0), HYBRID: row(100, 130, 0)}, 0, 0.1),
        # Neither problem contains the other.
        ("efficiency", {SERVING: row(90, 130, 1, 2), HYBRID: row(100, 120, 0)}, -0.25, 0.3),
        ("power", {FREE: row(80, 60, 1, 3), HYBRID: row(100, 90, 0, 3)}, 1 - 80 / 90, 0.4),
        ("max-min", {FREE: row(5, 6), HYBRID: row(0, 4, 0)}, 0.25, math.inf),
        ("sum-rate", {FREE: row(120, None), HYBRID: row(100, None, 0)}, 0, math.inf),
    ],
)
def test_the_two_ends(tmp_path, objective, rows, low, high):
    results = compared(tmp_path, {k: [v] for k, v in rows.items()}, objective=objective)
    gains = gain_intervals(results, results.design.optimum_gains[0], 0)
    assert [gains.low[0], gains.high[0]] == pytest.approx([low, high])


def test_other_networks_lend_each_other_nothing(tmp_path):
    asked = {
        "vary": {"vlc_max_power_w": "1,2 W"},
        "gains": [{"of": FREE, "over": HYBRID, "over_at": {"vlc_max_power_w": "30 dBm"}}],
    }
    results = invented(tmp_path, {FREE: [row(90, 130)], HYBRID: [row(100, 120, 0)]}, **asked)
    lows = [
        gain_intervals(results, results.design.optimum_gains[0], point).low[0] for point in (0, 1)
    ]
    assert lows == pytest.approx([0, -0.25])


def test_nor_do_problems_that_differ_in_another_constraint(tmp_path):
    results = compared(tmp_path, {FREE: [row(90, 130)], HYBRID: [row(100, 120, 0)]})
    (gain,) = results.design.optimum_gains
    results.design.definitions[gain.cells[0]]["flags"]["fix"] = "some links"
    assert gain_intervals(results, gain, 0).low[0] == pytest.approx(90 / 120 - 1)


# Each allocation of a made-up network: its value, its users on both kinds of AP, its users served.
ALLOCATIONS = st.lists(
    st.tuples(st.integers(1, 50), st.integers(0, 1), st.integers(1, 3)), max_size=6
)
VARIANTS = list(itertools.product((False, True), (1, 2, "all")))


@given(ALLOCATIONS, st.permutations(VARIANTS), st.sampled_from(["sum-rate", "power"]), st.randoms())
def test_the_interval_holds_the_gain_that_enumeration_finds(found, variants, objective, random):
    best, rows, optima = min if objective == "power" else max, {}, []
    for hybrid, count in variants[:2]:
        needed = 3 if count == "all" else count
        feasible = [a for a in [(25, 0, 3), *found] if a[2] >= needed and not (hybrid and a[1])]
        optima.append(best(feasible)[0])
        value, on_both, served = random.choice(feasible)
        bound = optima[-1] * random.choice([1, 0.8 if objective == "power" else 1.3])
        label = f"joint{':hybrid' * hybrid}:min_served={count}:certify"
        rows[label] = [row(value, bound, on_both, served)]
    with tempfile.TemporaryDirectory() as folder:
        results = compared(Path(folder), rows, objective=objective)
    gains = gain_intervals(results, results.design.optimum_gains[0], 0)
    truth = (optima[0] / optima[1] - 1) * (-1 if objective == "power" else 1)
    assert gains.low[0] - 1e-12 <= truth <= gains.high[0] + 1e-12


@pytest.mark.slow
def test_the_table_the_file_and_the_figure(tmp_path):
    impossible = {"status": "no-solution", "proved_infeasible": True}
    free = [row(120, 130), row(150, 150), row(100, 110), row(0, 0), row(90, 95)]
    hybrid = [row(100, 110, 0), row(100, 100, 0), impossible, row(0, 0, 0), row(100, 100, 0)]
    results = compared(tmp_path, {FREE: free, HYBRID: hybrid}, figures="gain")
    table = gain_table(results)
    shown = dict(zip(table.header, table.rows[0], strict=True))
    assert (shown["Proved mean"], shown["Drops"]) == ("29.54% to 40.00%", "2")
    assert shown["Left out"] == "1 bound refuted, 1 proved impossible, 1 both optima are 0"
    (picture,) = write_report(results)
    assert picture.png.exists() and "Leaves out 3 pairs" in picture.caption
    assert [r["gain_high"][:3] for r in read_csv(tmp_path / "gains.csv")] == [
        "0.3",
        "0.5",
        *[""] * 3,
    ]


@pytest.mark.parametrize(
    ("strategies", "gain", "message"),
    [
        ([FREE, "joint:hybrid"], {}, "'joint:hybrid' proves no bound"),
        ([FREE, "joint:objective=power:certify"], {}, "different objectives"),
        ([FREE, HYBRID], {"over": FREE}, "nothing to compare"),
        ([FREE, HYBRID], {"over": "joint:hybird:certify"}, "did you mean"),
        ([FREE, HYBRID], {"over_at": {"users": 9}}, "varied over 4, 5, not 9"),
        ([FREE, HYBRID], {"against": 1}, "unknown key 'against'"),
    ],
)
def test_bad_comparisons_are_refused(strategies, gain, message):
    gains = [{"of": strategies[0], "over": strategies[1], **gain}]
    with pytest.raises(InputError, match=message):
        make_plan(
            gather(None, {"strategies": strategies, "gains": gains, "vary": {"users": "4,5"}})
        )
