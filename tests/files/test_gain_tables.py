import math
import random
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from file_helpers import SAMPLES, plain, written
from rfvlc_opt import InputError, Scenario, generate
from rfvlc_opt.files import as_input, load

CLEAN = (SAMPLES / "gains.csv").read_text()
HEADER, *ROWS = CLEAN.splitlines()


def read(folder, table, scenario=""):
    written(folder / "g.csv", table)
    return load(written(folder / "s.toml", f'gains = "g.csv"\n{scenario}'))


def test_stored_table_of_version_1():
    instance = load(SAMPLES / "measured.toml")
    macro, pico, vlc = instance.tiers.values()
    assert macro.gain.tolist() == [[[4.3e-12], [1.1e-10], [3.5e-11]]]
    assert pico.gain.tolist() == [[[0, 0], [8.1e-14, 1.3e-13], [2.5e-10, 2.9e-10]]]
    assert pico.in_range.tolist() == [[True, False, True]]
    assert pico.max_power_w == pytest.approx([0.5011872])
    assert vlc.los_probability[:, :, 0].tolist() == [[0.75, 0, 0], [0.5, 1, 0]]
    assert instance.min_rate_bps.tolist() == [20e6] * 3


@pytest.mark.parametrize(
    "table",
    [
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t").replace(".", ",").encode("utf-16"),
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace("\n", "\r"),
        f"Gains by tier ap user, in the café,,\n\n{CLEAN}".encode("cp1252"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.replace(HEADER, ' Tier , AP,"User",Sub Channel,GAIN,LoS probability,InRange'),
        CLEAN.replace("\n", "\n\n,,,,,,\n"),
        CLEAN.upper(),
        "\n".join(f"{n},{line}" for n, line in enumerate([HEADER, *ROWS])).removeprefix("0"),
        "\n".join([HEADER, *ROWS[:3], HEADER, "# the other tiers", *ROWS[3:]]),
    ],
    ids=range(11),
)
def test_as_spreadsheets_save_it(tmp_path, table):
    assert plain(read(tmp_path, table)) == plain(read(tmp_path, CLEAN))


@given(
    st.integers(1, 4), st.integers(1, 3), st.integers(1, 4), st.integers(0, 1), st.integers(0, 9)
)
def test_any_network_in_any_order(tmp_path_factory, users, picos, subchannels, base, seed):
    drawn = generate(Scenario(users=users, picos=picos, rooms=2, subchannels=subchannels), seed)
    rows = [
        f"{name},{ap + base},{user + base},{sub + base},{tier.gain[ap, user, sub]}"
        for name, tier in drawn.tiers.items()
        for ap, user, sub in np.argwhere(tier.gain)
    ]
    random.Random(seed).shuffle(rows)
    table = "\n".join(["tier,ap,user,subchannel,gain", *rows])
    instance = read(tmp_path_factory.mktemp("table"), table, "rooms = 2")
    for name, tier in drawn.tiers.items():
        assert np.array_equal(instance.tiers[name].snr_per_watt(), tier.snr_per_watt())


def test_decibels_and_flat_channels(tmp_path):
    table = "tier,ap,user,Gain (dB)\nmacro,1,1,-90\nmacro,1,2,-inf"
    gain = read(tmp_path, table, "subchannels = 3").tiers["macro"].gain
    assert gain.tolist() == [[[1e-9] * 3, [0] * 3]]


def test_counts_in_the_scenario_add_idle_aps_and_users(tmp_path):
    instance = read(tmp_path, CLEAN, "users = 5\npicos = 3")
    assert instance.tiers["pico"].gain.shape == (3, 5, 2)
    assert math.isclose(instance.circuit_power_w, 130 + 3 * 6.8 + 2 * 4)


@pytest.mark.parametrize(
    ("table", "scenario", "cause"),
    [
        (CLEAN + ROWS[1], "", "line 12: is a duplicate: line 3"),
        (CLEAN.replace("4.3e-12", "-113.7"), "", "line 2: .*gain_db"),
        (CLEAN.replace("4.3e-12", "-113.7 dB"), "", "line 2: .*gain_db"),
        (re.sub(r"\d\.\de-1\d", "113.7", CLEAN), "", "look like a loss in dB"),
        (CLEAN.replace("4.3e-12", "1e-6+2e-6i"), "", "line 2: .*complex"),
        (CLEAN.replace("4.3e-12", "NaN"), "", "line 2: gain: is empty"),
        (CLEAN.replace("4.3e-12", ""), "", "line 2: gain: is empty"),
        (CLEAN.replace("0.75", ""), "", "line 9: los_probability: is empty"),
        (CLEAN.replace(",", ";").replace("0.75", "0,75"), "", "one decimal mark"),
        ("tier,ap,user,subchannel,gain\nmacro,0,0,0,4,3e-12", "", "6 cells"),
        ('tier,ap,user,subchannel,gain\nmacro,0,0,0,"1,234"', "", "thousands or decimals"),
        ("tier,ap,user,subchannel,gain\nmacro,0,1,0,1e-9", "", "count from 0 or 1"),
        (CLEAN, "index_base = 1", "line 2: has an index 0"),
        (CLEAN.replace("pico,0", "pico,1"), "", "no row for pico AP 0"),
        (CLEAN.replace(ROWS[4], ""), "", "user 1 have no row for subchannel 1"),
        (CLEAN.replace("1.3e-13,,false", "1.3e-13,,true"), "", "in_range differs"),
        (CLEAN.replace("in_range", "in_rnge"), "", "did you mean 'in_range'"),
        (CLEAN.replace("subchannel", "carrier"), "", "'carrier' meant"),
        (CLEAN.replace("macro,0,2", "macro,0,1.5"), "", "line 4: user"),
        (CLEAN.replace("macro,0,2", "macro,0,999999999999"), "", "no row for user 3"),
        (CLEAN, "users = 2", "has user 2, but users allows only 2"),
        (CLEAN.replace("macro,0,2", "#REF!,0,2"), "", "line 4: unknown tier '#REF!'"),
        ("\n".join([ROWS[0], HEADER, *ROWS[1:]]), "", "line 1: is a row of data above the header"),
        (CLEAN.replace("macro,0,1", '"macro,0,1'), "", "line 3: a cell opens with"),
        (HEADER, "", "no rows"),
        ("\n".join(ROWS), "", "no header row"),
    ],
    ids=range(26),
)
def test_what_is_ambiguous_is_refused(tmp_path, table, scenario, cause):
    with pytest.raises(InputError, match=rf"g\.csv: .*{cause}"):
        read(tmp_path, table, scenario)


def test_settings_apply_unless_they_would_be_ignored():
    path = SAMPLES / "measured.toml"
    assert as_input(path, {"vlc_bandwidth_hz": "5 MHz"}).tiers["vlc"].bandwidth_hz == 5e6
    with pytest.raises(InputError, match="shadowing_db: cannot be set"):
        as_input(path, {"shadowing_db": 3})
