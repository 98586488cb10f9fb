"""Users' rates, a plugin's own numbers, and how figures are drawn."""

import math
import shutil

import numpy as np
import pandas
import pytest
from matplotlib.figure import Figure
from scipy import stats

from rfvlc_opt import Allocation, InputError, Instance, Link, Outcome, Tier, study
from rfvlc_opt.studies.analysis import lists
from rfvlc_opt.studies.output.figures import drawing, figures_of
from rfvlc_opt.studies.plan.cells import make_plan
from rfvlc_opt.studies.request.study_file import gather
from study_support import SMALL, TOYS, invented, invoke, read_csv, results_of, toys_fixture  # noqa: F401


def test_the_figures_of_users_and_tiers_follow_from_their_rates():
    """Every link has an SINR that gives one bit a hertz: 2 Mbit/s on WiFi, 6 on light."""
    keys = {"noise_psd": 1e-6, "max_power_w": 100, "circuit_power_w": 1, "gain": np.ones((1, 4, 2))}
    wifi = Tier("wifi", bandwidth_hz=2e6, **keys)
    vlc = Tier("vlc", bandwidth_hz=6e6, responsivity=1, **keys)
    light_w = 6 * 2 * math.pi / math.e
    links = [("wifi", 0, 0, 0, 2), ("wifi", 0, 1, 1, 2), ("vlc", 0, 0, 0, light_w)]
    links.append(("vlc", 0, 2, 1, light_w))

    def fixed(problem):
        return Allocation(Link(*link) for link in links)

    instance = Instance(wifi, vlc, min_rate_bps=0)
    row = study(instance, fixed, user_rates=True, jobs=1, progress=False).iloc[0]
    assert row.user_rate_bps == pytest.approx([8e6, 2e6, 6e6, 0])
    assert row.jain_index == pytest.approx(16**2 / (4 * (64 + 4 + 36)))
    assert row.rate_5th_percentile_bps == pytest.approx(0.15 * 2e6)
    assert (row.wifi_traffic_share, row.vlc_traffic_share) == pytest.approx((0.25, 0.75))
    assert (row.users_on_both, math.isnan(row.macro_traffic_share)) == (1, True)


def test_the_cdf_pools_all_drops_with_an_allocation(tmp_path, monkeypatch):
    monkeypatch.setattr(lists, "_BATCH", 70)
    rates = np.random.default_rng(0).lognormal(15, 2, (20, 30)) * (np.arange(30) > 0)
    rows = [{"user_rate_bps": drop.tolist()} for drop in rates] + [{"status": "no-solution"}]
    results = invented(tmp_path, {"scg-epa": rows})
    found = lists.rate_distribution(results, results.design.curves[0].cells[0])
    assert found.share == pytest.approx(stats.ecdf(rates.ravel()).cdf.evaluate(found.values))
    expected = np.percentile(rates, 5, method="inverted_cdf")
    assert found.percentile(5) == pytest.approx(expected, rel=1e-3)


@pytest.mark.slow
def test_details_become_columns_and_curves(tmp_path):
    def talkative(problem):
        steps = [-1.0, float(problem.seed % 7)] + [9.0] * (problem.seed % 2)
        details = {"offset_db": -(problem.seed % 5), "inner": {"n": 3}, "trail": steps, "word": "a"}
        return Outcome(Allocation(), details=details)

    figures = ["details.offset_db", "details.trail", "details.ofset"]
    results = results_of(SMALL, tmp_path, strategies=talkative, drops=6, jobs=1, figures=figures)
    rows = pandas.read_csv(tmp_path / "results.csv")
    assert [name for name in rows if "details" in name] == ["details.inner.n", "details.offset_db"]
    assert rows["details.offset_db"].tolist() == (-(rows.seed % 5)).tolist()
    offset, trail = figures_of(results)
    assert offset.y_label == "Offset (dB)" and offset.lines[0].low[0] < offset.lines[0].mean[0]
    last = np.where(rows.seed % 2, 9, rows.seed % 7)
    assert trail.lines[0].mean == pytest.approx([-1, (rows.seed % 7).mean(), last.mean()])
    interval = stats.ttest_1samp(last, 0).confidence_interval()
    assert (trail.lines[0].low[2], trail.lines[0].high[2]) == pytest.approx(interval)
    assert "did you mean &#39;details.offset_db" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("typed", "label", "shown", "positions"),
    [
        ("30,10 dBm", None, "VLC max power (dBm)", [10, 30]),
        ("30,10 dbm", "Lamp", "Lamp (dBm)", [10, 30]),
        ("30,10 dBm", "Lamp [dBm]", "Lamp [dBm]", [10, 30]),
        ("30,10 dBm", "Lamp (W)", "Lamp (W)", [0.01, 1]),
        ("1 W,10 dBm", None, "VLC max power (W)", [0.01, 1]),
    ],
)
def test_a_sweep_is_drawn_in_the_decibels_it_was_typed_in(tmp_path, typed, label, shown, positions):
    asked = {"vary": {"vlc_max_power_w": typed}, "figures": "served"}
    asked["axis_labels"] = label and {"vlc_max_power_w": label}
    (figure_data,) = figures_of(invented(tmp_path, {"scg-epa": [{"served": 1}]}, **asked))
    assert (figure_data.x_label, figure_data.lines[0].x.tolist()) == (shown, positions)


@pytest.mark.slow
def test_log_axes_no_bands_and_eps_from_a_stored_folder(tmp_path, caplog):
    folder = shutil.copytree(TOYS.parents[1] / "data" / "study-v2", tmp_path / "stored")
    stored = read_csv(folder / "results.csv")
    figures = ["--figure=objective_value:y_scale=log", "--figure=served:bands=false"]
    done = invoke("study", "--report-only", "--out", folder, *figures, "--figure-formats=eps,svg")
    assert done.exit_code == 0, done.stderr
    written = read_csv(folder / "results.csv")
    assert [{key: row[key] for key in stored[0]} for row in written] == stored
    assert read_csv(folder / "gains.csv") and read_csv(folder / "user_rates.csv")
    rate, served = (next(folder.glob(f"figures/{n}*.svg")).read_text() for n in ("weigh", "users"))
    assert ("PolyCollection" in rate, "PolyCollection" in served) == (True, False)
    eps = next(folder.glob("figures/weigh*.eps")).read_bytes()
    assert eps.startswith(b"%!PS-Adobe-3.0 EPSF") and b"/FontType 3" not in eps
    assert "transparency" not in caplog.text


def test_a_log_axis_says_what_it_hides(tmp_path):
    asked = {"vary": {"min_rate_bps": "0,1,10,100 Mbps"}, "figures": "served:x_scale=log"}
    (figure_data,) = figures_of(invented(tmp_path, {"scg-epa": [{"served": 1}]}, **asked))
    axes = Figure().subplots()
    drawing._draw_lines(axes, figure_data)
    assert (axes.get_xscale(), axes.get_yscale()) == ("log", "linear")
    assert "leaves out values that are not above zero" in figure_data.caption


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"figures": "served:xscale=log"}, "'xscale': did you mean 'x_scale'. The keys are"),
        ({"figures": "served:x_scale=log"}, "no numbers along x"),
        ({"figures": "served:y_scale=ln"}, "'linear' or 'log'"),
        ({"figures": "served:strategies=propsed"}, "did you mean 'proposed'"),
        ({"figures": "gap"}, "unknown measure 'gap'"),
        ({"figure_formats": "jpg"}, "'eps'"),
    ],
)
def test_bad_figures_are_refused(asked, message):
    with pytest.raises(InputError, match=message):
        make_plan(gather(None, asked))
