"""The verdicts on the paper's claims, and `reproduce` on a tiny network."""

import itertools
import re

import numpy as np
import pytest

from rfvlc_opt.studies.analysis.results import Results
from rfvlc_opt.studies.folder.journal import Folder
from rfvlc_opt.studies.paper import AGGREGATION_STUDIES, FIGURES, robustness, study_file
from rfvlc_opt.studies.paper.claims import CLAIMS, findings
from rfvlc_opt.studies.paper.evidence import about, positive
from rfvlc_opt.studies.paper.report import write_reproduction
from rfvlc_opt.studies.paper.reproduction import plans_of
from rfvlc_opt.studies.plan.cells import make_plan
from rfvlc_opt.studies.request.study_file import gather
from study_support import invoke, read_csv

NOISE = np.tile([-1.0, 1.0], 5)


@pytest.mark.parametrize(
    ("means", "verdict"),
    [
        ([2, 2, 2], "held"),
        ([0.1, 2, 2], "held"),
        ([-0.1, 2, 2], "undecided"),
        ([0.1, 0.1, 0.1], "undecided"),
        ([-2, 9, 9], "not held"),
        ([-2, -2, -2], "not held"),
        ([np.nan, 2, 2], "undecided"),
    ],
)
def test_a_claimed_order(means, verdict):
    assert positive(np.array(means)[:, None] + NOISE) == verdict


def test_no_difference_is_not_a_win_and_one_drop_decides_nothing():
    assert positive(np.zeros((2, 5))) == "not held"
    assert positive(np.ones((2, 1))) == "undecided"


def test_about():
    intervals = [(4, 6), (2, 6), (8, 9), (1, 2), (np.nan, np.nan)]
    verdicts = ["held", "undecided", "not held", "not held", "undecided"]
    assert [about(*interval, 5) for interval in intervals] == verdicts


def invented(figure, folder, value):
    """The verdicts on rows whose every measure is `value(label, point)`, with a little noise."""
    design, rng = (
        make_plan(gather(study_file(figure), {"drops": 5})).design,
        np.random.default_rng(0),
    )
    folder.mkdir()
    stored = Folder(folder)
    with stored.writing(design):
        for curve in design.curves:
            for (point, drop), noise in np.ndenumerate(rng.normal(0, 0.01, (len(curve.cells), 5))):
                names = (
                    "energy_efficiency_bpj",
                    "sum_rate_bps",
                    "outage",
                    "served",
                    "total_power_w",
                    "upper_bound_bpj",
                )
                figures = dict.fromkeys(names, value(curve.label, point) + noise)
                stored.append(
                    {"cell": curve.cells[point], "drop": drop, "status": "feasible", **figures}
                )
    return {finding.claim: finding.verdict for finding in findings(figure, Results(stored))}


BEST_FIRST = [
    "Joint",
    "Proposed",
    "Proposed (one pass)",
    "Baseline",
    "Proposed (hybrid)",
    "SCG-SCG-EPA",
]
MOST_OUTAGE_FIRST = ["SCG-SCG-EPA", "Proposed (hybrid)", "Proposed", "Baseline", "Joint"]


@pytest.mark.parametrize(
    ("figure", "order", "direction"),
    [
        ("efficiency-users", BEST_FIRST, 1),
        ("sum-rate-users", BEST_FIRST, 1),
        ("line-of-sight", BEST_FIRST, 1),
        ("circuit-power", BEST_FIRST, -1),
        ("outage-users", MOST_OUTAGE_FIRST, 1),
    ],
)
def test_claims_hold_on_data_as_the_paper_tells_it_and_fail_on_its_mirror(
    tmp_path, figure, order, direction
):
    def told(label, point):
        return direction * 10 * point**0.5 - order.index(label)

    for sign, verdict in ((1, "held"), (-1, "not held")):
        found = invented(figure, tmp_path / verdict, lambda *at, s=sign: 100 + s * told(*at))
        assert {v for claim, v in found.items() if "5%" not in claim} == {verdict}


@pytest.mark.parametrize(
    ("efficiency", "verdict"), [(95, "held"), (99, "not held"), (90, "not held")]
)
def test_the_gap_at_full_size(tmp_path, efficiency, verdict):
    def value(label, point):
        return 100 if label == "Joint" else efficiency

    found = invented("efficiency-users", tmp_path / "out", value)
    assert [v for claim, v in found.items() if "5%" in claim] == [verdict]


@pytest.mark.slow
def test_all_nine_figures_come_out(tmp_path):
    tiny = ["--set=users=6", "--set=picos=1", "--set=rooms=1", "--set=subchannels=3"]
    result = invoke("reproduce", *tiny, "--drops=2", "--jobs=1", "--out", tmp_path)
    assert result.exit_code == 0, result.stderr
    assert "Failed" not in result.stdout
    assert len(FIGURES) == 9
    for name in FIGURES:
        assert list((tmp_path / name / "figures").glob("*.pdf")), name
        assert (tmp_path / name / f"{name}.toml").read_bytes() == study_file(name).read_bytes()
    claims = read_csv(tmp_path / "claims.csv")
    assert [claim["claim"] for claim in claims] == [claim.text for claim in CLAIMS]
    ours = [claim["claim"] for claim in claims if claim["source"] == "ours"]
    assert len(ours) == 1 and "full size" in ours[0]
    tally = re.search(r"The paper's claims: (.*)", result.stdout)[1]
    assert sum(map(int, re.findall(r"\d+", tally))) == len(CLAIMS) - 1
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count("<img") >= 9
    # The same rows, run time and all: they were computed once.
    shared = [read_csv(tmp_path / name / "results.csv") for name in FIGURES[2:4]]
    assert shared[0] == shared[1]


@pytest.mark.parametrize(
    ("verdicts", "mark"),
    [
        (["held", "held"], "always"),
        (["not held", "not held"], "never"),
        (["held", "undecided", "not held"], "sometimes"),
        (["held", "undecided"], "always, where decided"),
        (["undecided", "not held"], "never, where decided"),
        (["undecided"], "undecided"),
    ],
)
def test_an_undecided_setting_never_passes_for_a_decided_one(verdicts, mark):
    assert robustness.mark(verdicts) == mark


@pytest.mark.slow
def test_the_grid_marks_each_claim_of_the_paper(tmp_path):
    """In these made-up rows hybrid is the better only where everyone is indoors."""
    results = {}
    for name, plan in plans_of(["robustness"], {}, {"drops": 2}).items():
        (tmp_path / name).mkdir(parents=True)
        folder, indoors = Folder(tmp_path / name), plan.design.network["indoor_fraction"] == 1
        with folder.writing(plan.design):
            for curve in plan.design.curves:
                value = (
                    100 - BEST_FIRST.index(curve.label) + 9 * indoors * ("hybrid" in curve.label)
                )
                row = {"status": "feasible", "energy_efficiency_bpj": value}
                for cell, drop in itertools.product(curve.cells, range(2)):
                    folder.append({"cell": cell, "drop": drop, **row})
        results[name] = Results(folder)
    assert "over 9 settings" in write_reproduction(tmp_path, results, {})
    holds = {row["claim"]: row["holds"] for row in read_csv(tmp_path / "robustness.csv")}
    assert len(holds) == len(CLAIMS) - 1
    assert holds["The aggregated baseline too is more efficient than hybrid."] == "sometimes"
    assert holds["Iterating is more efficient than one pass."] == "always"
    assert holds["That rise slows."] == "never"
    assert holds["Both carry more than SCG-SCG-EPA."] == "undecided"


def test_aggregation_compares_three_objectives_and_runs_only_when_named():
    assert tuple(plans_of([], {}, {})) == FIGURES
    plans = plans_of(["aggregation"], {"picos": 1, "lamps": 2}, {})
    assert tuple(plans) == AGGREGATION_STUDIES
    for plan in plans.values():
        design = plan.design
        assert design.network.get("picos", 1) == 1 and design.network.get("lamps", 2) == 2
        aims = [design.objective(gain.cells[0]) for gain in design.optimum_gains]
        first = "efficiency" if design.accesses == {"ofdma"} else "satisfaction"
        assert aims == [first, "sum-rate", "proportional-fair"]
        for gain in design.optimum_gains:
            free, hybrid = (design.definitions[c[0]]["flags"] for c in (gain.cells, gain.over))
            assert "hybrid" not in free and hybrid == {**free, "hybrid": True}


def test_the_names_of_the_office_studies_keep_their_meaning():
    name = "aggregation/office-users"
    assert name not in AGGREGATION_STUDIES
    design = plans_of([name], {"reflections": 0}, {})[name].design
    assert (design.network["network"], design.accesses) == ("office", {"ofdma"})


def test_an_unknown_figure_is_refused(tmp_path):
    result = invoke("reproduce", "convergance", "--out", tmp_path)
    assert (result.exit_code, "did you mean 'convergence'" in result.stderr) == (2, True)
