"""A typed value means the same as a key of any network, a setting, a sweep and an option."""

from contextlib import suppress
from typing import Annotated, Literal

import numpy as np
import pytest
from annotated_types import Interval
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import BeforeValidator, TypeAdapter, ValidationError

import rfvlc_opt
from file_helpers import run
from rfvlc_opt import Allocation, InputError, Outcome, Pipeline, Scenario, generate, solve
from rfvlc_opt.files import as_input
from rfvlc_opt.problem.flags import FLAGS, parse_flag
from rfvlc_opt.running.component import Option
from rfvlc_opt.studies.plan.cells import make_plan
from rfvlc_opt.studies.request.study_file import gather
from rfvlc_opt.support.lists import swept_values
from rfvlc_opt.support.parameters import Parameter

PAPER = Scenario(users=2, picos=0, rooms=0, subchannels=1)
ROOM = Scenario(network="room", users=2, reflections=0)
GIVEN = generate(PAPER)
READERS = {
    "paper": lambda text: generate(PAPER.replace(min_rate_bps=text)).min_rate_bps,
    "room": lambda text: generate(ROOM.replace(min_rate_bps=text)).min_rate_bps,
    "given gains": lambda text: as_input(GIVEN, {"min_rate_bps": text}).min_rate_bps,
}
FIVE_MILLION = [
    "5x10^6",
    "5 × 10⁶",
    "5 * 10^(6)",
    "5*10**6 bps",
    "5e3 kbit/s",
    "10^(6/1)",
    "5 Mbps",
]


def design(**arguments):
    return make_plan(gather(None, arguments)).design


@pytest.mark.parametrize("text", FIVE_MILLION)
def test_one_number_is_one_number_everywhere(text):
    rate = 1e6 if "/1" in text else 5e6

    def scheme(problem, *, rate_bps: float = 0.0, rates_bps=(0.0,)):
        return Outcome(Allocation(), details={"got": [rate_bps, *rates_bps]})

    assert [read(text).tolist() for read in READERS.values()] == [[rate, rate]] * 3
    assert design(vary={"min_rate_bps": text}).axes[0].values == [rate]
    options = {"rate_bps": text, "rates_bps": text}
    assert solve(GIVEN, scheme, options=options).details["got"] == [rate, rate]


@pytest.mark.parametrize(
    "text",
    [
        "[5x10^6 10^7]",
        "[5 10] Mbps",
        "5, 10 Mbps",
        "5e6,1e7",
        "5:5:10 Mbps",
        "[5 : 5 : 10] Mbps",
        "[5 Mbps 0.01 Gbps]",
        "[5*10^(6); 1e7]",
    ],
)
def test_a_list_is_the_same_list_everywhere(text):
    assert [read(text).tolist() for read in READERS.values()] == [[5e6, 1e7]] * 3
    assert design(vary={"min_rate_bps": text}).axes[0].values == [5e6, 1e7]
    assert Option("rates_bps", list[float], []).parse(text) == [5e6, 1e7]


@pytest.mark.parametrize("read", READERS.values(), ids=READERS)
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,5 Mbps", r"write '1\.5 Mbps' or '\[1, 5\] Mbps'"),
        ("2,5e6", r"write '2\.5e6' or"),
        ("1,000,000", "thousands"),
        ("5e7, 0.1 Gbps", "mixes bare numbers and units"),
        ("1:1e9", "limit"),
    ],
)
def test_two_readings_are_refused_everywhere(read, text, cause):
    with pytest.raises(InputError, match=f"^min_rate_bps.*{cause}"):
        read(text)


def test_a_sweep_does_not_split_a_number_at_its_comma():
    with pytest.raises(InputError, match="thousands"):
        design(vary={"min_rate_bps": "500,1,000"})


def test_a_unit_on_the_last_item_of_a_files_list_is_doubted(caplog):
    assert READERS["given gains"]([10, "20 Mbps"]).tolist() == [10, 2e7]
    assert "the other numbers are in SI units" in caplog.text


@pytest.mark.parametrize("word", ["yes", "On", "T", "1", "1.0", True])
def test_switches_take_the_same_words(word):
    assert PAPER.replace(square_rf_gains=word).square_rf_gains is True
    assert Option("refine", bool, False).parse(word) is parse_flag("hybrid", word) is True


def test_flags_and_a_studys_numbers_are_typed_as_keys_are():
    planned = design(strategies="global:gap=1%:time_limit=2 min:min_served=2^1", drops="1e1")
    (definition,) = planned.definitions.values()
    assert definition["flags"] == {"gap": 0.01, "time_limit_s": 120, "min_served": 2}
    assert planned.drops == 10
    assert run("solve", "--set", "users=2", "--seed", "1e1", "--strategy", "scg-epa").exit_code == 0


def test_a_density_is_no_area():
    assert ROOM.replace(bystanders_per_m2="2 /m²").bystanders_per_m2 == 2
    with pytest.raises(InputError, match="not in a unit that fits"):
        ROOM.replace(bystanders_per_m2="2 cm2")
    with pytest.raises(InputError, match="not a plain number"):
        Option("cost_per_w", float, 1.0).parse("2 mW")


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda: Pipeline("scg", "scg", "epa", max_rounds=0), "max_rounds"),
        (lambda: Pipeline("scg", "scg", "epa", max_rounds="2"), "max_rounds"),
        (lambda: Pipeline("scg", "scg", "epa", admission="no"), "admission"),
        (lambda: Pipeline("scg", None, "epa"), "subchannel stage"),
        (lambda: solve(GIVEN, hybrid="false"), "hybrid"),
        (lambda: solve(GIVEN, certify="false"), "certify"),
        (lambda: solve(GIVEN, "global", gap="0.1"), "gap"),
        (lambda: solve(GIVEN, "global", time_limit_s="5"), "time_limit_s"),
        (lambda: solve(GIVEN, seed="1"), "seed"),
        (lambda: solve(GIVEN, "global", min_served=np.ones(2)), "min_served"),
        (lambda: solve(GIVEN, fix=[("macro", 0, 0, 0)]), "fix"),
        (lambda: solve(GIVEN, options=["refine"]), "options"),
        (lambda: rfvlc_opt.study(PAPER, replace="false"), "replace"),
        (lambda: rfvlc_opt.Problem(PAPER), "instance"),
        (lambda: rfvlc_opt.Instance([*GIVEN.tiers.values()], min_rate_bps=0), "tiers"),
        (lambda: rfvlc_opt.Allocation(None), "links"),
        (lambda: rfvlc_opt.Allocation([("macro", 0, 0)]), "links"),
        (lambda: rfvlc_opt.Allocation([("macro", 0, 0, 0, "1 W")]), "links"),
        (lambda: generate("room"), "scenario"),
        (lambda: rfvlc_opt.evaluate(GIVEN, []), "allocation"),
        (lambda: rfvlc_opt.save_instance("a.json", GIVEN), "instance"),
        (lambda: rfvlc_opt.load_result(3), "path"),
    ],
)
def test_an_argument_of_the_wrong_kind_is_named(call, name):
    with pytest.raises(InputError, match=f"^{name}: "):
        call()


PIECES = [
    *"0159 ,;:.[](){}x×*^-+/e=%'\n²⁻٣_",
    *("10", "1e308", "1e-400", "9" * 30, "nan", "inf", "none", "all", "dBm", "Mbps", "cm", "walls"),
]
typed_text = st.lists(st.sampled_from(PIECES), max_size=9).map("".join)
any_value = st.recursive(
    typed_text | st.none() | st.booleans() | st.integers() | st.floats(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(typed_text, inner, max_size=2),
    max_leaves=4,
)
OPTION_TYPES = [int, bool, float | None, int | float, list[int], tuple, np.ndarray, Literal["a", 1]]


@pytest.mark.filterwarnings("error")
@settings(max_examples=300)
@given(typed_text | any_value)
def test_any_value_is_read_or_refused(value):
    keys = ("min_rate_bps", "size_m", "lamp_grid", "reflectivity", "reflections", "user_normals")
    for read in [
        *(lambda key=key: ROOM.replace(**{key: value}) for key in keys),
        *(lambda kind=kind: Option("a_w", kind, None).parse(value) for kind in OPTION_TYPES),
        *(lambda flag=flag: parse_flag(flag, value) for flag in FLAGS),
        lambda: swept_values("vlc_max_power_w", value),
        lambda: as_input(GIVEN, {"macro_sleep_power_w": value}),
    ]:
        with suppress(InputError):
            read()


def test_an_option_keeps_what_its_own_annotation_takes():
    auto = Annotated[float, BeforeValidator(lambda value: 0.5 if value == "auto" else value)]
    assert Option("share", auto, 1.0).parse("auto") == 0.5
    assert Option("norm", str | None, "l2").parse("none") == "none"


@pytest.mark.parametrize("end", ["ge", "gt", "le", "lt"])
@pytest.mark.parametrize("value", [1.0, 2.0, 3.0])
def test_an_interval_holds_what_it_does_in_pydantic(end, value):
    key = Parameter("power_w", Annotated[float, Interval(**{end: 2})])
    try:
        TypeAdapter(key.annotation).validate_python(value)
    except ValidationError:
        with pytest.raises(InputError, match=rf"^power_w: must be .* 2, not '{value} W'"):
            key.parse(f"{value} W")
    else:
        assert key.parse(f"{value} W") == value
