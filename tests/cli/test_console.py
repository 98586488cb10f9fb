"""Windows consoles and cmd.exe, imitated."""

import pytest
from click.testing import CliRunner

from file_helpers import SAMPLES, run
from rfvlc_opt import load
from rfvlc_opt.cli import cli
from rfvlc_opt.cli.console import without_single_quotes


@pytest.mark.parametrize(
    "words",
    [
        ["--set", "min_rate_bps='100", "Mbps'"],
        ["--set", "'min_rate_bps=100", "Mbps'"],
        ["--set=min_rate_bps='100", "Mbps'"],
        ["--set", "min_rate_bps='1e8'"],
        ["--set", "min_rate_bps=‘100 Mbps’"],
    ],
)
def test_single_quotes_as_cmd_passes_them(tmp_path, words):
    out = tmp_path / "a.json"
    assert run("generate", *words, SAMPLES / "instance.json", "-o", out).exit_code == 0
    assert load(out).min_rate_bps.tolist() == [1e8] * 3


@pytest.mark.parametrize(
    "words", [["-o", "'a", "b'"], ["--option", "a=it's", "b'"], ["--set", "a='1", "--set", "b=2'"]]
)
def test_other_quotes_are_left_alone(words):
    assert without_single_quotes(words) == words


def test_a_gap_typed_as_a_power():
    done = run("solve", SAMPLES / "instance.json", "--strategy", "scg-epa", "--gap", "10^1")
    assert done.exit_code == 2 and "gap: 10.0 must be" in done.stderr


def test_a_console_without_greek_letters(tmp_path):
    arguments = ["generate", str(SAMPLES / "instance.json"), "-o", str(tmp_path / "η.json")]
    done = CliRunner(charset="cp1252").invoke(cli, arguments, catch_exceptions=False)
    assert done.exit_code == 0 and "\\u03b7.json" in done.stdout
