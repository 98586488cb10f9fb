"""Certificates as files: `solve --certificate`, `check --certificate`, and the same in Python."""

import json
import math
import subprocess
import sys
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis.extra import numpy as arrays

from file_helpers import SAMPLES, run, written
from rfvlc_opt import (
    Allocation,
    CertificateError,
    InputError,
    Outcome,
    Scenario,
    check_certificate,
    generate,
    save_instance,
    save_result,
    solve,
)
from rfvlc_opt.files import certificate_archive
from rfvlc_opt.files.certificate_archive import opened_certificate, write_archive
from rfvlc_opt.problem.changes import changed_instance, changed_tier

SMALL = Scenario(users=5, picos=1, rooms=1, subchannels=2)
NETWORK = generate(SMALL, 1)
STORED = sorted((SAMPLES.parent / "certificates").glob("*.zip"))
WITHOUT_SOLVERS = """
import sys
sys.modules.update(dict.fromkeys(["numba", "highspy", "scipy", "pyomo", "rfvlc_models"]))
from rfvlc_opt.cli import main
main()
"""


@pytest.fixture(autouse=True)
def in_a_folder_with_the_network(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_instance(NETWORK, "network.json")


def solved(*flags, name="proof.zip"):
    done = run(
        "solve",
        "network.json",
        "--strategy=joint",
        "-o",
        "result.json",
        "--certificate",
        name,
        *flags,
    )
    assert done.exit_code in (0, 3), done.output
    return done


def checked(*flags, network="network.json", name="proof.zip"):
    return run("check", network, "result.json", "--certificate", name, *flags)


def edit_result(tmp_path, **changes):
    written(tmp_path / "result.json", json.loads((tmp_path / "result.json").read_text()) | changes)


def repacked(name, change):
    """The archive with each member's bytes changed, and with checksums to match."""
    with zipfile.ZipFile(name) as archive:
        members = {member: archive.read(member) for member in archive.namelist()}
    with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED) as archive:
        for member, data in members.items():
            archive.writestr(member, change(member, data))


@pytest.mark.parametrize(
    "flags",
    [
        [],
        ["--strategy=proposed", "--objective=sum-rate"],
        ["--strategy=global", "--objective=power", "--min-served=2", "--hybrid"],
        ["--strategy=joint", "--access=tdma-equal", "--objective=sum-rate"],
        ["--strategy=step-optimum", "--access=tdma", "--objective=max-min"],
    ],
    ids=" ".join,
)
def test_the_checker_derives_the_bound_of_a_result(flags):
    solved(*flags)
    done = checked()
    assert done.exit_code == 0, done.output
    assert "The certificate proves" in done.output and done.output.endswith("No fault.\n")


@pytest.mark.parametrize("suffix", [".json", ".mat", ".csv"])
def test_in_python_and_with_every_kind_of_result_file(suffix):
    fix = Allocation(list(solve(NETWORK, "joint").links)[:2])
    result = solve(SMALL, "joint", seed=1, fix=fix, certificate="proof")
    save_result(result, f"result{suffix}")
    for source, stated in ((NETWORK, result), (SMALL, f"result{suffix}")):
        bound = check_certificate(source, stated, "proof", seed=1)
        assert bound == pytest.approx(result.objective_bound, rel=1e-8)
    with pytest.raises(CertificateError, match="energy_efficiency_bpj: reported as"):
        check_certificate(NETWORK, replace(result, energy_efficiency_bpj=bound / 2), "proof")


@pytest.mark.parametrize("users", [5, 6])
def test_a_claim_that_nothing_is_feasible(users, tmp_path):
    save_instance(NETWORK.with_min_rate(3e8), "network.json")
    assert solved(f"--min-served={users}").exit_code == 3
    assert f"with --min-served {users}, that no allocation is feasible" in checked().output
    assert check_certificate("network.json", "result.json", "proof.zip") == -math.inf


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (lambda bound: {"upper_bound_bpj": bound * (1 - 1e-7)}, "proves only"),
        (lambda bound: {"objective_bound": bound * (1 - 1e-7)}, "proves only"),
        (lambda bound: {"proved_infeasible": True}, "does not prove that no allocation"),
        (lambda bound: {"objective_bound": None, "upper_bound_bpj": None}, "claims no bound"),
        (lambda bound: {"objective": "sum-rate"}, "cannot prove upper_bound_bpj"),
        (
            lambda bound: {"objective": "sum-rate", "upper_bound_bpj": None},
            "objective is efficiency, not sum-rate",
        ),
        (lambda bound: {"min_served": 1}, "another request: min_served is 0, not 1"),
        (lambda bound: {"hybrid": True}, "another request: hybrid is False, not True"),
    ],
)
def test_a_result_that_claims_more_or_something_else(changes, cause, tmp_path):
    solved("--strategy=baseline")
    edit_result(
        tmp_path, **changes(json.loads((tmp_path / "result.json").read_text())["objective_bound"])
    )
    done = checked()
    assert done.exit_code == 1 and "Fault: proof.zip: " in done.output and cause in done.output


def test_a_bound_on_fixed_links_does_not_pass_for_one_on_all(tmp_path):
    best = solve(NETWORK, "joint")
    save_result(replace(best, links=Allocation(list(best.links)[:1])), "one.json")
    save_result(best, "all.json")
    solved("--fix=one.json")
    assert "with only the 1 link of --fix" in checked("--fix=one.json").output
    assert "the links of --fix differ" in checked("--fix=all.json").output
    edit_result(tmp_path, fix_digest=None)
    assert "the links of --fix differ" in checked().output


def test_a_header_that_is_forged_to_match_proves_nothing_more(tmp_path):
    solved("--min-served=5")
    repacked("proof.zip", lambda member, data: data.replace(b'"min_served": 5', b'"min_served": 0'))
    edit_result(tmp_path, min_served=0)
    assert checked().exit_code == 1


@pytest.mark.parametrize(("factor", "status"), [(1 + 1e-14, 0), (1.001, 1)])
def test_another_instance_is_named_before_any_proof_is_read(factor, status, monkeypatch):
    solved()
    gain = NETWORK.tiers["macro"].gain.copy()
    gain[0, 2, 1] *= factor
    save_instance(
        changed_instance(NETWORK, changed_tier(NETWORK.tiers["macro"], gain=gain)), "other.npz"
    )
    if status:
        monkeypatch.delattr(certificate_archive.Archive, "proof")
    done = checked(network="other.npz")
    assert done.exit_code == status
    assert ("proof.zip: it is for another instance: macro.gain differs" in done.output) == status


def test_a_file_that_is_cut_short_or_has_a_changed_byte(tmp_path):
    result = solve(NETWORK, "joint", certificate="proof.zip")
    whole = (tmp_path / "proof.zip").read_bytes()
    bound = check_certificate(NETWORK, result, "proof.zip")
    for end in range(0, len(whole), 97):
        with pytest.raises(InputError, match=r"^bad.zip: is damaged, cut short or no certificate"):
            check_certificate(NETWORK, result, written(tmp_path / "bad.zip", whole[:end]).name)
    refused = 0
    for place in range(0, len(whole), 7):
        written(
            tmp_path / "bad.zip", whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :]
        )
        try:  # a few bytes hold only dates and the like
            assert check_certificate(NETWORK, result, "bad.zip") == bound
        except InputError as error:
            refused += str(error).startswith("bad.zip: ")
    assert refused > 0.8 * len(whole) / 7


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b'"version": 1', b'"version": 2', "version: 2 is newer than this rfvlc-opt reads"),
        (b"rfvlc-certificate", b"rfvlc-result", "expected 'rfvlc-certificate'"),
        (b'"request"', b'"wish"', "is damaged"),
        (b'",0,', b'",99999999,', "an array lies outside"),
        (b'{"objective":', b"[" * 100_000, "is damaged"),
    ],
    ids=["newer", "format", "header", "array", "nested"],
)
def test_an_archive_that_is_no_certificate_of_ours(old, new, cause):
    solved()
    repacked("proof.zip", lambda member, data: data.replace(old, new) if "json" in member else data)
    done = checked()
    assert (
        done.exit_code == 2
        and done.output.startswith("Error: proof.zip: ")
        and cause in done.output
    )


@pytest.mark.parametrize("name", ["result.json", "pickled.npz", "missing.zip"])
def test_another_kind_of_file(name):
    solved()
    np.savez("pickled.npz", proof=np.array([print], object))
    done = checked(name=name)
    assert done.exit_code == 2 and done.output.startswith(f"Error: {name}: ")


@pytest.mark.parametrize("limit", ["MAX_ARRAY_BYTES", "MAX_PROOF_BYTES"])
def test_an_oversized_certificate_is_neither_unpacked_nor_written(limit, monkeypatch, tmp_path):
    solved()
    repacked("proof.zip", lambda member, data: data + b" " * 100_000)
    monkeypatch.setattr(certificate_archive, limit, 50_000)
    monkeypatch.delattr(certificate_archive.Archive, "_read")
    assert "is past the limit of 50,000" in checked().output
    monkeypatch.setattr(certificate_archive, limit, 100)
    before, files = (tmp_path / "proof.zip").read_bytes(), set(tmp_path.iterdir())
    done = run("solve", "network.json", "--certificate=proof.zip")
    assert done.exit_code == 2 and "would be too large to check" in done.output
    assert done.output.startswith("Network ")  # the result is still shown
    assert ((tmp_path / "proof.zip").read_bytes(), set(tmp_path.iterdir())) == (before, files)


@given(arrays.arrays(np.dtype("i4"), 9), arrays.arrays(np.dtype("i8"), 0), arrays.arrays(float, 7))
def test_every_number_comes_back_bit_for_bit(tmp_path_factory, small, none, floats):
    path = tmp_path_factory.mktemp("archive") / "a"
    stored = [small, none, floats, floats[::2], small]
    write_archive(path, {"request": {}, "instance": {}}, {"arrays": stored})
    with opened_certificate(path) as archive:
        read = archive.proof()["arrays"]
    assert [(a.dtype, a.tobytes()) for a in read] == [(a.dtype, a.tobytes()) for a in stored]


@pytest.mark.parametrize("strategy", ["minlp", "exhaustive"])
def test_a_bound_from_elsewhere_is_refused_before_any_work(strategy, tmp_path):
    done = run("solve", "network.json", "--strategy", strategy, "--certificate=proof.zip")
    assert (
        done.exit_code == 2 and f"there is no certificate for strategy '{strategy}'" in done.output
    )
    assert not (tmp_path / "proof.zip").exists()


def test_a_strategys_own_claim_gives_way_to_the_certified_one(caplog):
    best = solve(NETWORK, "joint")
    claim = Outcome(best.links, upper_bound_bpj=best.objective_value)
    result = solve(NETWORK, lambda problem: claim, certificate="proof.zip")
    assert "has no certificate, and is left out" in caplog.text
    assert check_certificate(NETWORK, result, "proof.zip") > best.objective_value


def test_a_search_without_a_bound_writes_no_certificate(tmp_path, caplog, counted_clock):
    def interrupted(problem):
        counted_clock.readings += 10_000
        return Outcome(Allocation(), details={"stopped": "interrupted"})

    assert solve(NETWORK, interrupted, certificate="proof.zip").objective_bound is None
    assert "proof.zip: is not written" in caplog.text and not (tmp_path / "proof.zip").exists()


@pytest.mark.parametrize("name", ["network.json", "result.json", "no-folder/proof.zip"])
def test_no_other_file_is_lost_to_a_certificate(name):
    done = run("solve", "network.json", "-o", "result.json", "--certificate", name)
    assert done.exit_code == 2 and done.output.startswith(f"Error: {name}: ")


def test_nor_is_the_file_of_fixed_links_in_python():
    save_result(solve(NETWORK, "joint"), "links.csv")
    with pytest.raises(InputError, match=r"links\.csv: is named twice"):
        solve(NETWORK, "joint", fix="links.csv", certificate="links.csv")


@pytest.mark.slow
@pytest.mark.parametrize("stored", STORED, ids=lambda path: path.stem)
def test_stored_certificates_hold_without_numba_highs_or_the_models(stored):
    network, result = (
        stored.with_name(f"{stored.stem}-{part}.json") for part in ("network", "result")
    )
    command = [
        sys.executable,
        "-c",
        WITHOUT_SOLVERS,
        "check",
        network,
        result,
        "--certificate",
        stored,
    ]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0 and "plugin" not in done.stderr, done.stderr
    assert "The certificate proves" in done.stdout
