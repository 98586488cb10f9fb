"""Input that is valid as numbers, but easily means something else than its writer did."""

import locale
from pathlib import Path

import numpy as np
import pytest
import scipy.io

from file_helpers import SAMPLES, plain, run, sample, written
from rfvlc_opt import InputError, Scenario, load, load_result, save_result
from rfvlc_opt.files import as_input, load_links, read_document

LOSSES = "tier,ap,user,gain_db\nmacro,0,0,-110\nmacro,0,1,-118\n"
FROM_ONE = "tier,ap,user,subchannel,gain\n" + "".join(
    f"vlc,{ap},{user},{n},{gain}\n"
    for ap, user, gain in [(1, 1, 9e-6), (1, 2, 1e-6), (2, 1, 1e-6), (2, 2, 3e-6)]
    for n in (1, 2)
)
LINK = "tier,ap,user,subchannel,power_w"


def with_table(folder, table, keys=""):
    written(folder / "g.csv", table)
    return written(folder / "s.toml", f'gains = "g.csv"\nsubchannels = 2\n{keys}')


def one_tier(gain, noise_psd=4e-21, name="macro", **keys):
    tier = {"bandwidth_hz": 1e7, "noise_psd": noise_psd, "max_power_w": 1, "circuit_power_w": 4}
    return {"min_rate_bps": 0, name: tier | {"gain": gain} | keys}


@pytest.mark.parametrize(
    "table",
    [
        LOSSES.replace("-", ""),
        LOSSES.replace("-118", "118"),
        LOSSES.replace("-", "").replace("macro", "vlc"),
        LOSSES.replace("-110", "1e-11"),
    ],
)
def test_decibels_of_the_wrong_sign(tmp_path, table):
    with pytest.raises(InputError, match="sign"):
        load(with_table(tmp_path, table))


@pytest.mark.parametrize("gain", [[1e11, 6e11], [1e4, 2e5], [1e-11, 1e-12, 1e11], [1e20]])
def test_linear_gains_of_the_wrong_sign(tmp_path, gain):
    with pytest.raises(InputError, match="sign"):
        load(written(tmp_path / "a.json", one_tier([[gain]])))


def test_a_scenario_with_a_negative_path_loss():
    with pytest.raises(InputError, match=r"pico_path_loss_db: -140\.7 has the wrong sign"):
        Scenario(pico_path_loss_db=-140.7)
    assert Scenario(pico_path_loss_db=-10, rf_noise_psd=1e-7).pico_path_loss_db == -10


def test_gains_over_noise_still_load(tmp_path, caplog):
    linear = load(written(tmp_path / "a.json", one_tier([[[1e11, 3]]], noise_psd=1e-7)))
    assert linear.tiers["macro"].snr_per_watt(0, 0, 0) == pytest.approx(1e11)
    decibels = load(with_table(tmp_path, LOSSES.replace("-", ""), "rf_noise_psd = 1e-7"))
    assert decibels.tiers["macro"].snr_per_watt(0, 0, 0) == pytest.approx(1e11)
    assert not caplog.text


def test_fading_without_a_path_loss_is_doubted(tmp_path, caplog):
    load(written(tmp_path / "a.json", one_tier([[[0.3, 2.1]]])))
    assert "Is the path loss missing" in caplog.text


@pytest.mark.parametrize(
    ("name", "links", "status", "words"),
    [
        ("a.csv", f"{LINK}\nvlc,0,0,0,0.5", 0, "18703257 bit/J"),
        ("a.csv", f"{LINK},index_base\nvlc,1,1,1,0.5,1", 0, "18703257 bit/J"),
        ("a.csv", f"{LINK},index_base\nvlc,1,1,1,0.5,0", 0, "1135"),
        ("a.csv", f"{LINK}\nvlc,1,1,1,0.5", 2, "add a column index_base"),
        (
            "a.json",
            {"links": [dict(zip(LINK.split(","), ["vlc", 1, 1, 1, 1], strict=True))]},
            2,
            "add a key index_base",
        ),
    ],
)
def test_links_beside_a_table_that_counts_from_1(tmp_path, name, links, status, words):
    done = run("check", with_table(tmp_path, FROM_ONE), written(tmp_path / name, links))
    assert done.exit_code == status and words in done.output


def test_links_without_an_index_0_beside_other_instances(tmp_path, caplog):
    links = written(tmp_path / "a.csv", f"{LINK}\nvlc,1,1,1,0.5")
    assert next(iter(load_links(links, load(SAMPLES / "instance.mat")))).ap == 1
    assert "read as counting from 0" in caplog.text
    scipy.io.savemat(
        tmp_path / "own.mat", one_tier(np.full((2, 2, 2), 1e-6), name="vlc", responsivity=1)
    )
    with pytest.raises(InputError, match="index_base"):
        load_links(links, as_input(tmp_path / "own.mat", {"min_rate_bps": 1}))
    with pytest.raises(InputError, match="index_base"):  # user 3 of 3
        load_links(written(links, f"{LINK}\nvlc,1,3,1,0.5"), load(SAMPLES / "instance.json"))


@pytest.mark.parametrize(
    ("shape", "budget", "warns"),
    [((6, 2, 4), 1, True), ((6, 2, 4), [1] * 6, False), ((2, 6, 4), 1, False)],
)
def test_more_aps_than_users_are_doubted(tmp_path, caplog, shape, budget, warns):
    scipy.io.savemat(tmp_path / "a.mat", one_tier(np.full(shape, 1e-10), max_power_w=budget))
    done = run("generate", tmp_path / "a.mat", "-o", tmp_path / "a.json")
    assert f"{shape[1]} users; macro: {shape[0]} APs, 4 subchannels" in done.stdout
    assert ("6 APs and only 2 users" in caplog.text) == warns


@pytest.mark.parametrize("empty", ["NaN", "nan", "#N/A", "NA"])
def test_nan_is_an_empty_cell(tmp_path, empty):
    table = "tier,ap,user,gain,los_probability,in_range\npico,1,1,1e-10,{0},{0}\n{0},{0},{0}\n"
    read = [plain(load(with_table(tmp_path, table.format(cell)))) for cell in (empty, "")]
    assert read[0] == read[1]


def test_a_result_that_went_through_matlab(tmp_path):
    header, *rows = (SAMPLES / "result.csv").read_text().splitlines()
    filled = [",".join(cell or "NaN" for cell in row.split(",")) for row in rows]
    path = written(tmp_path / "r.csv", "\n".join([header, *filled]))
    assert load_result(path) == load_result(SAMPLES / "result.csv")
    path = written(tmp_path / "r.json", sample("result.json") | {"upper_bound_bpj": float("nan")})
    assert load_result(path).upper_bound_bpj is None


@pytest.mark.parametrize("units", [",,,dB", "-,-,-,[dB]", "name,index,index,(dB)"])
def test_a_row_of_units(tmp_path, units):
    table = LOSSES.replace("gain_db\n", f"gain_db\n{units}\n")
    assert plain(load(with_table(tmp_path, table))) == plain(load(with_table(tmp_path, LOSSES)))


def test_a_row_of_other_units_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"line 2: .*row of units.*call the column gain_db"):
        load(with_table(tmp_path, "tier,ap,user,gain\n,,,dB\nmacro,0,0,3"))
    links = written(tmp_path / "a.csv", f"{LINK}\n,,,,mW\nvlc,0,0,0,0.5")
    assert (
        "'mW' is not the unit of the column power_w"
        in run("check", SAMPLES / "instance.json", links).stderr
    )


@pytest.mark.parametrize(
    ("title", "codec", "name"),
    [
        ("能效与用户数", "gbk", "GBK"),
        ("5 μW", "gbk", "GBK"),
        ("性能の表", "cp932", "Shift-JIS"),  # two of these end in the byte of a backslash
        ("エネルギー効率", "cp932", "Shift-JIS"),
        ("能量效率與用戶數", "cp950", "Big5"),
        ("Энергоэффективность сети", "cp1251", "Windows-1251"),
        ("Größe, 5 µW à 60°", "cp1252", "Windows-1252"),
    ],
)
def test_legacy_encodings(tmp_path, caplog, monkeypatch, title, codec, name):
    monkeypatch.setattr(locale, "getencoding", lambda: "utf-8")
    path = written(tmp_path / "a.toml", f'users = 3\ntitle = "{title}"\n'.encode(codec))
    assert read_document(path) == {"users": 3, "title": title}
    assert f"was read as {name}" in caplog.text


def test_the_code_page_of_this_computer_is_tried_first(tmp_path, monkeypatch):
    monkeypatch.setattr(locale, "getencoding", lambda: "cp949")
    path = written(tmp_path / "a.toml", 'title = "에너지 효율"'.encode("cp949"))
    assert read_document(path) == {"title": "에너지 효율"}


def test_a_result_is_rescued_from_a_file_open_in_excel(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "The file is being used by another process")

    result, path = load_result(SAMPLES / "result.csv"), written(tmp_path / "r.csv", "old")
    monkeypatch.setattr(Path, "replace", refuse)
    with pytest.raises(InputError, match=r"open in Excel.*saved as"):
        save_result(result, path)
    (rescued,) = set(tmp_path.iterdir()) - {path}
    assert load_result(rescued) == result and path.read_text() == "old"
    done = run("generate", SAMPLES / "instance.json", "-o", tmp_path / "a.mat")
    assert done.exit_code == 2 and "open in Excel" in done.stderr
