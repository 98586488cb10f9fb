"""Studies that keep a certificate for each row, and the one command that checks them all."""

import json
import shutil

import pytest

from file_helpers import SAMPLES
from rfvlc_opt import CertificateError, InputError, check_certificate, check_study, study
from study_support import SMALL, SMALL_FLAGS, invoke

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    out = tmp_path_factory.mktemp("study")
    vary = {"min_served": [0, "all"]}  # three users do not fit on two subchannels
    return out, study(
        SMALL, ["joint", "global"], vary=vary, drops=2, certificates=True, out=out, jobs=1
    )


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished[0], tmp_path / "moved")


def test_every_row_has_a_certificate_that_holds_wherever_the_folder_goes(finished, folder):
    rows = finished[1]
    assert list(rows.proved_infeasible) == [False] * 4 + [True] * 4
    assert (rows.certificate_file.nunique(), rows.network_file.nunique()) == (8, 2)
    assert check_study(folder) == 8
    assert invoke("check", folder).output == "Checked the certificates of 8 rows. No fault.\n"
    certificate = folder / rows.certificate_file[0]
    bound = check_certificate(
        folder / rows.network_file[0], certificate.with_suffix(".json"), certificate
    )
    assert bound == pytest.approx(rows.objective_bound[0], rel=1e-8)


def test_each_row_that_is_not_proved_is_named(finished, folder):
    names = [folder / name for name in finished[1].certificate_file]
    shutil.copy(names[0], names[1])
    names[2].unlink()
    rows = [json.loads(line) for line in (folder / "rows.jsonl").read_text().splitlines()]
    edited = next(row for row in rows if folder / row["certificate_file"] == names[3])
    edited["objective_bound"] *= 0.999
    (folder / "rows.jsonl").write_text("".join(json.dumps(row) + "\n" for row in rows))
    done = invoke("check", folder)
    faults = sorted(line for line in done.output.splitlines() if line.startswith("Fault"))
    assert done.exit_code == 1 and len(faults) == 3
    assert "global at min_served=0, drop 0" in faults[0] and names[2].name in faults[0]
    assert "global at min_served=0, drop 1: objective_bound" in faults[1]
    assert "joint at min_served=0, drop 1" in faults[2] and "another instance" in faults[2]
    with pytest.raises(CertificateError, match="another instance"):
        check_study(folder)


def test_a_gap_study_keeps_those_of_its_references(tmp_path):
    done = invoke(
        "gap",
        *SMALL_FLAGS,
        "--strategies=scg-epa,baseline",
        "--drops=2",
        "--jobs=1",
        "--certificates",
        "--out",
        tmp_path,
    )
    assert done.exit_code == 0, done.output
    assert check_study(tmp_path) == 2


def test_what_cannot_have_certificates_is_refused_before_any_row(tmp_path):
    with pytest.raises(InputError, match="no certificate for strategy 'minlp'"):
        study(SMALL, "baseline", reference="minlp", certificates=True, out=tmp_path)
    with pytest.raises(InputError, match="need a folder"):
        study(SMALL, "baseline", certificates=True)
    with pytest.raises(InputError, match="not a study's folder"):
        check_study(tmp_path)
    with pytest.raises(InputError, match="keeps no certificates"):
        check_study(SAMPLES.parent / "study-v2")
