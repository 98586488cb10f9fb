"""Tables and figures that cannot be misread: zeros, infeasible values, ranges and labels."""

import shutil

import numpy as np
import pytest
from matplotlib.figure import Figure

from rfvlc_opt import Scenario, evaluate, generate, solve
from rfvlc_opt.plotting import lettering
from rfvlc_opt.plotting.style import save_figure, styled_figure
from rfvlc_opt.studies.output.figures import drawing, figures_of
from rfvlc_opt.studies.output.latex import escaped
from rfvlc_opt.studies.output.summary import summary_text
from rfvlc_opt.studies.output.tables.means import differences_table, means_table
from rfvlc_opt.studies.request.study_file import gather
from rfvlc_opt.studies.start_to_end import report_folder
from study_support import TOYS, invented, read_csv, results_of

DATA = TOYS.parents[1] / "data"


def valued(*values, **row):
    return [{"objective_value": value, **row} for value in values]


def drawn(figure_data):
    axes = Figure().subplots()
    drawing._draw_lines(axes, figure_data)
    drawing._tick_swept_values(axes, figure_data)
    return axes


def test_the_table_counts_the_drops_at_0_and_says_why(tmp_path):
    rows = {"proposed": valued(0, 0, 5e6), "fair": valued(4e6, 4e6, 4e6)}
    table = means_table(invented(tmp_path, rows, objective="proportional-fair"))
    assert [row[table.header.index("At 0")] for row in table.rows] == ["2", ""]
    assert "proposed on 2. The cause: a fair objective is 0" in table.notes[-1]


def test_an_infeasible_value_is_crossed_out_and_wins_nothing(tmp_path):
    rows = {"proposed": valued(5, 5.1, status="qos-violated"), "joint": valued(9, 9.2)}
    results = invented(tmp_path, rows, objective="power", vary={"users": [2, 3]})
    figure_data = figures_of(results)[0]
    solid, faint, crosses, joint = drawn(figure_data).lines
    assert np.isnan(solid.get_ydata()).all() and faint.get_linewidth() < joint.get_linewidth()
    assert crosses.get_marker() == "x" and crosses.get_ydata() == pytest.approx([5.05, 5.05])
    assert [label for _, label in drawing._signs(figure_data)] == ["Infeasible on some drops (*)"]
    assert "proposed, but infeasible" in differences_table(results, "objective_value:power").rows[0]


def test_a_gap_that_is_only_bounded_shows_both_ends_alike(tmp_path):
    rows = {"proposed": valued(80, 80), "reference": valued(90, 90, objective_bound=100)}
    figure_data = figures_of(
        invented(tmp_path, rows, reference="global", vary={"users": [16, 32]})
    )[0]
    axes = drawn(figure_data)
    low, high = axes.lines
    assert (low.get_ydata()[0], high.get_ydata()[0]) == pytest.approx((100 / 9, 20))
    assert (low.get_marker(), low.get_linewidth()) == (high.get_marker(), high.get_linewidth())
    assert axes.get_xticks().tolist() == [16, 32] and axes.get_ylim()[0] == 0
    assert len(drawing._signs(figure_data)) == 2


def test_labels_keep_what_changes_a_scheme_or_tells_two_apart(tmp_path):
    short = {
        "joint:certify:time_limit_s=3.0": "joint",
        "proposed:hybrid": "proposed (hybrid)",
        "global:gap=0.01:time_limit_s=5.0": "global (5 s)",
        "global:gap=0.01:time_limit_s=60.0": "global (60 s)",
    }
    results = invented(tmp_path, dict.fromkeys(short, valued(1)), figures="objective_value")
    (figure_data,) = figures_of(results)
    assert [line.label for line in figure_data.lines] == list(short.values())
    assert '"joint" is joint:certify:time_limit_s=3.0.' in figure_data.caption


def test_a_legend_fits_the_column_in_few_rows():
    labels = ["joint", "matching+scg+wmmse (admission)", "proposed", "fair", "baseline", "scg-epa"]
    with styled_figure(height_in=2) as figure:
        (line,) = figure.subplots().plot([0, 1])
        drawing.add_legend(figure, [(line, label) for label in labels], "upper")
        assert figure.legends[0].get_window_extent().width < 3.5 * figure.dpi
    assert figure.get_size_inches()[1] < 2.55


@pytest.mark.parametrize(
    ("text", "typeset", "latex"),
    [
        (r"$P_{\max}$ (dBm)", r"$P_{\max}$ (dBm)", r"$P_{\max}$ (dBm)"),
        ("$5 to $6", r"\$5 to \$6", r"\$5 to \$6"),
        (r"$\no$ & $x$", r"\$\no\$ & $x$", r"\$\textbackslash{}no\$ \& $x$"),
        ("$", r"\$", r"\$"),
    ],
)
def test_mathematics_is_typeset_where_it_parses(text, typeset, latex):
    assert (lettering.typeset(text), escaped(text)) == (typeset, latex)


def test_no_line_ends_within_mathematics():
    lines = drawing.wrapped(r"a label with $\alpha + \beta = 1$ in it", 6).splitlines()
    assert len(lines) > 1 and all(line.count("$") in (0, 2) for line in lines)


def test_letters_get_a_font_that_has_them_or_a_warning(caplog, monkeypatch):
    shipped = [font for font in lettering._installed_fonts() if font.name == "DejaVu Sans"]
    monkeypatch.setattr(lettering, "_installed_fonts", lambda: shipped)
    with styled_figure() as figure:
        armenian, chinese = figure.text(0, 0, "Բ"), figure.text(0, 0, "龘")
        lettering.fit_fonts(figure)
    assert armenian.get_fontfamily() == ["STIXGeneral", "DejaVu Sans"]
    assert chinese.get_fontfamily() == ["STIXGeneral"]
    assert "No installed font has the letters 龘," in caplog.text


@pytest.mark.parametrize("suffix", [".eps", ".pdf"])
def test_no_further_font_is_embedded(tmp_path, monkeypatch, suffix):
    shipped = [font for font in lettering._installed_fonts() if font.name == "DejaVu Sans"]
    monkeypatch.setattr(lettering, "_installed_fonts", lambda: shipped)
    with styled_figure() as figure:
        figure.subplots().set_yticks([0, 1], ["Բ", "plain"])
        save_figure(figure, tmp_path / f"figure{suffix}")
    content = (tmp_path / f"figure{suffix}").read_bytes()
    assert b"STIXGeneral" in content and b"DejaVuSans" not in content


@pytest.mark.slow
def test_the_sinr_of_every_link_is_in_the_cdf(tmp_path):
    room = Scenario(network="room", users=3, reflections=0, min_rate_bps=0)
    figures = ["link_sinr_db", "vlc_sinr_db"]
    results = results_of(room, tmp_path, strategies="proposed", drops=2, jobs=1, figures=figures)
    by_tier = {"wifi": [], "vlc": []}
    for row in read_csv(tmp_path / "results.csv"):
        instance = generate(room, int(row["seed"]))
        for tier, sinr_db in evaluate(instance, solve(instance).links).link_sinr_db.items():
            by_tier[tier] += sinr_db.round(2).tolist()
    stored = read_csv(tmp_path / "sinr_cdf.csv")
    every = (by_tier["wifi"] + by_tier["vlc"], by_tier["vlc"])
    for name, figure_data, values in zip(figures, figures_of(results), every, strict=True):
        cdf = [(float(r["sinr_db"]), float(r["share"])) for r in stored if r["measure"] == name]
        assert cdf == [(x, np.mean(np.array(values) <= x)) for x in sorted({*values})]
        assert figure_data.lines[0].x[1:].tolist() == sorted({*values})
    assert "Note from proposed, in 2 rows" in summary_text(results)


@pytest.mark.slow
@pytest.mark.parametrize(("stored", "has_sinr"), [("study-v2", False), ("study-v3", True)])
def test_the_sinr_of_a_stored_folder(tmp_path, stored, has_sinr):
    results = report_folder(
        shutil.copytree(DATA / stored, tmp_path / "a"), gather(None, {"figures": "link_sinr_db"})
    )
    assert (tmp_path / "a" / "sinr_cdf.csv").exists() == has_sinr
    assert ("do not hold the SINR" in summary_text(results)) != has_sinr
