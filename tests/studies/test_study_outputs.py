"""Statistics, tables, figures, the report, and the stored formats."""

import math
import re
import shutil
import subprocess
import sys

import numpy as np
import pandas
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from rfvlc_opt.studies.analysis.estimates import estimate, paired
from rfvlc_opt.studies.plan.cells import make_plan
from rfvlc_opt.studies.python_api import study
from rfvlc_opt.studies.request.study_file import gather
from rfvlc_opt.studies.rows.job import drop_seed
from study_support import SMALL, SMALL_FLAGS, TOYS, invoke, read_csv, toys_fixture  # noqa: F401

STORED = TOYS.parents[1] / "data" / "study-v1"
HOSTILE = "=1+1 <i>_$x&"


@given(st.integers(0, 10**6), st.integers(3, 40))
def test_intervals_agree_with_scipy(seed, drops):
    first, second = np.random.default_rng(seed).normal(5, 2, (2, drops))
    interval = stats.ttest_rel(first[1:], second[1:]).confidence_interval()
    first[0] = math.nan
    difference = paired(first, second)
    assert (difference.estimate.low, difference.estimate.high) == pytest.approx(interval)
    assert difference.base == pytest.approx(second[1:].mean())
    assert estimate(first).drops == drops - 1


@pytest.mark.slow
def test_outputs_hold_the_rows_count_failures_and_keep_text_as_text(toys, tmp_path):
    out = tmp_path / "out"
    strategies = {HOSTILE: "single:share=0.1", "faulty": "faulty"}
    rows = study(SMALL, strategies, vary={"users": [4, 2]}, drops=8, jobs=1, out=out)
    failing = sum(drop_seed(0, drop) % 2 for drop in range(8))
    assert 1 < failing < 7
    assert set(rows.strategy) == set(strategies)
    assert read_csv(out / "results.csv")[0]["strategy"] == f"'{HOSTILE}"

    table = rows[rows.users == 4].pivot(index="drop", columns="strategy")["energy_efficiency_bpj"]
    means = pandas.read_csv(out / "summary.csv").set_index(["users", "strategy", "measure"])
    mean = means.loc[4, "faulty", "energy_efficiency_bpj"]
    assert mean["mean"] == pytest.approx(table["faulty"].mean())
    assert (mean["drops"], mean["left_out"]) == (8 - failing, failing)
    both = table.dropna()
    interval = stats.ttest_rel(both[HOSTILE], both["faulty"]).confidence_interval()
    difference = pandas.read_csv(out / "differences.csv").iloc[0]
    assert (difference.ci95_low, difference.ci95_high) == pytest.approx(interval)

    page = (out / "report.html").read_text(encoding="utf-8")
    assert "<i>" not in page and "<b>" not in page
    assert "&lt;b&gt;bad luck" in page and f"{failing} failed" in page
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)', page))
    assert page.count("<img") == 7
    latex = (out / "table.tex").read_text(encoding="utf-8")
    assert r"=1+1 $<$i$>$\_\$x\&" in latex and f"{{[}}{failing}]" in latex
    pdfs = sorted((out / "figures").glob("*.pdf"))
    assert len(pdfs) == len(list((out / "figures").glob("*.png"))) == 7
    assert b"/Type3" not in pdfs[0].read_bytes()

    # Figures of an earlier request go; the user's own files stay.
    (out / "figures" / "mine.png").touch()
    (tmp_path / "s.toml").write_text("[[figures]]\ny = 'served'")
    flags = [*SMALL_FLAGS, "--set=users=4", "--strategies=single:share=0.1", "--drops=8"]
    result = invoke("study", tmp_path / "s.toml", *flags, "--out", out)
    assert result.exit_code == 0, result.stderr
    left = sorted(path.name for path in (out / "figures").glob("*.png"))
    assert left == ["mine.png", "users-served.png"]


@pytest.mark.slow
def test_a_study_without_any_result_is_an_error(toys, tmp_path):
    flags = [*SMALL_FLAGS, "--strategies=single:share=2", "--drops=1", "--out", tmp_path / "out"]
    result = invoke("study", *flags)
    assert (result.exit_code, "every row failed" in result.stderr) == (2, True)
    assert "1 of 1 rows failed" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_version_1_folder_and_study_file_still_open(tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "old")
    result = invoke("study", "--report-only", "--out", folder)
    assert result.exit_code == 0, result.stderr
    stored, written = read_csv(STORED / "results.csv"), read_csv(folder / "results.csv")
    assert len(stored) == 8
    assert [{key: row[key] for key in stored[0]} for row in written] == stored
    assert all(int(row["seed"]) == drop_seed(7, int(row["drop"])) for row in stored)
    design = make_plan(gather(STORED / "study.toml", {})).design
    assert [curve.label for curve in design.curves] == ["Proposed", "scg-epa:hybrid"]
    assert (design.axes[0].values, design.drops, design.seed) == (["few", "more"], 2, 7)


def test_importing_study_and_its_help_stays_light():
    script = (
        "import sys, rfvlc_opt.studies.python_api, rfvlc_opt.cli.study, rfvlc_opt.cli.gap, "
        "rfvlc_opt.cli.reproduce; "
        "assert not {'pandas', 'matplotlib', 'scipy', 'numba', 'distributed'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
