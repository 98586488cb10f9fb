"""No row or column of a matrix as text is dropped, added or split in silence."""

import re
import tomllib
from contextlib import suppress

import numpy as np
import pandas
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from file_helpers import run, written
from rfvlc_opt import InputError, load

NO_LINK = {"nan_is_no_link": True}
ONE_AXIS = {"axes": ["user"]}


def read(folder, text, tier="pico", **table):
    """The numbers of the file, as [row][column]."""
    written(folder / "a.csv", text)
    table = {"file": "a.csv", "axes": ["user", "ap"], "holds": "gain"} | table
    keys = {f"{tier}_noise_psd": 1}  # so that any size of gain is believed
    instance = load(written(folder / "s.json", keys | {"gains": {tier: table}}))
    return instance.tiers[tier].gain[:, :, 0].T.tolist()


@pytest.mark.parametrize(
    ("text", "table", "matrix", "warning"),
    [
        (",90.25\n85.5,77.75", NO_LINK, [[0, 90.25], [85.5, 77.75]], ""),
        ("81.5,90\n#N/A,77\n92,88", NO_LINK, [[81.5, 90], [0, 77], [92, 88]], ""),
        ("a,b\nUE1,,\nUE2,5.5,6", NO_LINK, [[0, 0], [5.5, 6]], ""),
        ("L1,L2,L3\n5.5,6,\n7,8,", NO_LINK, [[5.5, 6, 0], [7, 8, 0]], ""),
        ("5.5,6,\n7,8,9", NO_LINK, [[5.5, 6, 0], [7, 8, 9]], ""),
        ("80,91\n85,77\n90,88.5", {}, [[80, 91], [85, 77], [90, 88.5]], ""),
        ("5.5,6,\n\n7,8,\n", {}, [[5.5, 6], [7, 8]], ""),
        ("81,5\n90,25\n77", ONE_AXIS, [[81.5], [90.25], [77]], ""),
        ("1,5 2,5\n3,5 4,5", {}, [[1.5, 2.5], [3.5, 4.5]], ""),
        ("a,b,remark\n5.5,6,near\n7,8", {}, [[5.5, 6], [7, 8]], ""),
        ("L1,L2\n5.5,\n7,", {}, [[5.5], [7]], "column 1 is empty"),
        ("0\n2e-6\n0", ONE_AXIS, [[0], [2e-6], [0]], ""),
        ('"two\nlines",b\n5.5,6', {}, [[5.5, 6]], ""),
        ("5.5,6\n,\n7,8", NO_LINK, [[5.5, 6], [0, 0], [7, 8]], "line 2 is blank"),
        ("5.5,6\n7,8\n,\n,\n", {}, [[5.5, 6], [7, 8]], "line 3 is blank"),
        ("5.5\n\n7", ONE_AXIS, [[5.5], [7]], "line 2 is blank"),
        ("0\n6e-9\n4e-9\n8e-9", ONE_AXIS, [[6e-9], [4e-9], [8e-9]], "first_line = 1"),
        ("gain\n0\n6e-9", ONE_AXIS, [[0], [6e-9]], "line 2 is read as the number 0"),
        ("1,80\n2,85\n3,90", ONE_AXIS, [[80], [85], [90]], "column 0 just counts"),
        ("5.5,6\n#9.5,6\n7,8", {}, [[5.5, 6], [7, 8]], "line 2 is a comment"),
        ("WiFi,L1,L2\n5.5,6,7", {}, [[5.5, 6, 7]], "'WiFi' is read as gains"),
        ("5.5,6,\n7,8,", NO_LINK, [[5.5, 6], [7, 8]], "column 2 is empty"),
    ],
)
def test_what_has_one_likely_reading(tmp_path, caplog, text, table, matrix, warning):
    assert read(tmp_path, text, **table) == matrix
    said = [message for message in caplog.messages if "a.csv" in message]
    assert [warning in message for message in said] == ([True] if warning else [])


@pytest.mark.parametrize(
    ("text", "table", "one", "other"),
    [
        (
            "user,AP1,AP2\n1,80,91\n4,85,77",
            {},
            [[80, 91], [85, 77]],
            [[1, 80, 91], [4, 85, 77]],
        ),
        ("x,y,AP1\n0.5,2.5,80\n4.5,1,85", {}, [[80], [85]], [[0.5, 2.5, 80], [4.5, 1, 85]]),
        ("# AP1,draw\n80,70\n85,70", {}, [[80], [85]], [[80, 70], [85, 70]]),
        (",AP1\n70,80\n75,85", {}, [[80], [85]], [[70, 80], [75, 85]]),
        ("3;1e-6\n7;2e-6", {}, [[1e-6], [2e-6]], [[3, 1e-6], [7, 2e-6]]),
        ("1 80\n2 85\n4 90", {}, [[80], [85], [90]], [[1, 80], [2, 85], [4, 90]]),
        ("10,20\n1e-6,2e-6", {}, [[1e-6, 2e-6]], [[10, 20], [1e-6, 2e-6]]),
        ("1,5E-07\n3,5E-07", {}, [[1.5e-7], [3.5e-7]], None),
        ("1,5E-07\n2,5E-07", ONE_AXIS, [[1.5e-7], [2.5e-7]], [[5e-7], [5e-7]]),
        ("81,5\n90,2", {}, [[81.5], [90.2]], None),
        ("0\n1e-6", ONE_AXIS | {"tier": "vlc"}, [[1e-6]], [[0], [1e-6]]),
        ("5.5,6\n,\n7,8", {}, [[5.5, 6], [7, 8]], [[5.5, 6], [0, 0], [7, 8]]),
        ("5.5,6\n,", NO_LINK, [[5.5, 6]], [[5.5, 6], [0, 0]]),
        (",\n5.5,6", NO_LINK, [[5.5, 6]], [[0, 0], [5.5, 6]]),
    ],
)
def test_two_readings_are_refused_and_the_keys_shown_give_each(tmp_path, text, table, one, other):
    with pytest.raises(InputError, match=r"a\.csv: ") as refusal:
        read(tmp_path, text, **table)
    offers = re.findall(r"\(set (.*?)(?:, and part.*?)?\)", str(refusal.value))
    assert len(offers) == 2
    for offer, matrix in zip(offers, (one, other), strict=True):
        keys = tomllib.loads(offer.replace(" and ", "\n"))
        if matrix is None:  # that reading raises a further doubt
            keys, matrix = keys | {"columns": "0:1"}, np.loadtxt(text.split(), delimiter=",")
        assert np.array_equal(read(tmp_path, text, **table | keys), matrix)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("81.5,90.2\n#N/A,77.7\n92.5,88.1", "'#N/A' in line 2"),
        ("81.5,90.2\n#DIV/0!,77.7", "line 2: '#DIV/0!' is not a plain number"),
        ("#REF!,77.7\n81.5,90.2", "line 1: '#REF!' is not a plain number"),
        ("81.5;90.2\n#NV;77.7", "line 2: '#NV' is not a plain number"),
        ("81.5,90.2\n#####,77.7", "line 2: '#####' is not a plain number"),
        ("n/a,n/a\n81.5,90.2", "line 1: 'n/a' is not a plain number"),
        ("abc 77.7\n81.5 90.2", "line 1: 'abc' is not a plain number"),
        ("n/a,90.2\nn/a,80", "line 1: 'n/a' is not a plain number"),
        ("81.5,90 dB\n70,80 dB", "line 1: '90 dB' is not a plain number"),
        ("81.5,(90.2)", r"'\(90.2\)' is not a plain number"),
        ('"a,81.5,90\nb,70,80\nc",75,85', "line 1: a cell opens with"),
        ("81.5,90.2\n70,80,90", "line 2: has 3 cells"),
    ],
)
def test_a_faulty_cell_is_named(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("choice", "matrix"),
    [
        ({"columns": ["ap 2", "AP1"]}, [[91, 80], [77, 85], [88, 90]]),
        ({"columns": "1:2"}, [[80, 91], [85, 77], [90, 88]]),
        ({"columns": 2, "rows": "1:end"}, [[77], [88]]),
        ({"columns": [1], "rows": [2, 0]}, [[90], [80]]),
    ],
)
def test_chosen_columns_and_rows(tmp_path, choice, matrix):
    text = "user,AP1,AP 2,remark\n1,80,91,near\n4,85,77\n5,90,88,"
    assert read(tmp_path, text, **choice) == matrix


@pytest.mark.parametrize(
    ("columns", "cause"),
    [("1:3", "3 is outside 0 to 2"), ("AP3", "unknown heading 'AP3'"), ([1, "AP1"], "twice")],
)
def test_columns_that_are_not_there(tmp_path, columns, cause):
    with pytest.raises(InputError, match=f"columns: .*{cause}"):
        read(tmp_path, "user,AP1,AP2\n1,80,91", columns=columns)


def test_a_doubtful_file_given_alone_shows_where_its_key_goes(tmp_path):
    done = run("solve", written(tmp_path / "a.csv", "user,AP1\n1,80\n4,85"))
    assert done.exit_code == 2 and re.search(r'(?s)columns = \["AP1"\].*\[gains\.', done.stderr)


@settings(max_examples=200)
@given(
    st.tuples(st.integers(1, 4), st.integers(1, 4), st.integers(0, 999)),
    st.sampled_from([(",", "."), (";", ","), ("\t", "."), ("\t", ",")]),
    st.sampled_from(["none", "numbered", "named"]),
    st.sampled_from(["none", "numbered", "named"]),
)
def test_what_pandas_writes_is_read_rightly_or_doubted(
    tmp_path_factory, sizes, marks, headings, labels
):
    rng = np.random.default_rng(sizes[2])
    matrix = rng.uniform(1e-9, 1e-6, sizes[:2])
    matrix[1:][rng.random(matrix[1:].shape) < 0.4] = np.nan
    frame = pandas.DataFrame(matrix)
    frame = frame.add_prefix("AP") if headings == "named" else frame
    frame = frame.add_prefix("UE", axis=0) if labels == "named" else frame
    options = {"header": headings != "none", "index": labels != "none"}
    text = frame.to_csv(sep=marks[0], decimal=marks[1], **options)
    assume(len(matrix) > 1 or labels != "numbered" or headings == "numbered")
    try:
        found = read(tmp_path_factory.mktemp("pandas"), text, **NO_LINK)
    except InputError as error:
        assert "(set " in str(error)
    else:
        assert found == np.nan_to_num(matrix).tolist()


PIECES = [*'01,,;\t |"#%.-e\n\n\n', "2.5", "1e-6", "80", "NaN", "#N/A", "AP1", "user", "i", "inf"]


@pytest.mark.filterwarnings("error")
@settings(max_examples=400)
@given(
    st.lists(st.sampled_from(PIECES), max_size=14).map("".join),
    st.fixed_dictionaries(
        {},
        optional={
            "axes": st.just(["user"]),
            "columns": st.sampled_from(["0:end", 1, "AP1", []]),
            "rows": st.just("1:end"),
            "first_line": st.integers(1, 3),
            "decimal": st.sampled_from(".,"),
            "skip_blank_rows": st.booleans(),
            "nan_is_no_link": st.booleans(),
        },
    ),
)
def test_any_text_is_read_or_refused(tmp_path_factory, text, table):
    folder = tmp_path_factory.mktemp("fuzz")
    with suppress(InputError):
        assert read(folder, text, **table)
    written(folder / "g.csv", f"tier,ap,user,gain\nmacro,0,0,{text}")
    with suppress(InputError):
        assert load(written(folder / "s.toml", 'gains = "g.csv"')).users
