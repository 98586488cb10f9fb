"""The certificates in a study's folder: storing those of a row, and checking them all."""

import hashlib
from collections.abc import Iterator
from pathlib import Path

from rfvlc_opt.files import as_instance
from rfvlc_opt.files.atomic import replacing
from rfvlc_opt.files.audit import audit
from rfvlc_opt.files.paths import naming
from rfvlc_opt.files.results import read_result_fields
from rfvlc_opt.studies.folder.journal import MANIFEST, Folder
from rfvlc_opt.studies.plan.design import Design
from rfvlc_opt.studies.rows.certificates import CERTIFICATE, FILES, NETWORK, RESULT
from rfvlc_opt.studies.rows.job import Row
from rfvlc_opt.support.errors import InputError
from rfvlc_opt.support.progress import Heartbeat

SUBFOLDER = "certificates"
_CLAIMS = ("objective_bound", "upper_bound_bpj", "proved_infeasible")


def with_files_stored(folder: Path, row: Row) -> Row:
    """The row with the names of its files, in place of their bytes. Rows share a network's file."""
    if FILES not in row:
        return row
    files, stem = row[FILES], f"{SUBFOLDER}/{row['cell']}-{row['drop']}"
    network = f"{SUBFOLDER}/network-{hashlib.sha256(files[NETWORK]).hexdigest()[:16]}{NETWORK}"
    with naming(folder / SUBFOLDER):
        (folder / SUBFOLDER).mkdir(exist_ok=True)
    names = {NETWORK: network, RESULT: stem + RESULT, CERTIFICATE: stem + CERTIFICATE}
    for suffix, name in names.items():
        with replacing(folder / name) as scratch:
            scratch.write_bytes(files[suffix])
    others = {key: value for key, value in row.items() if key != FILES}
    return others | {"certificate_file": stem + CERTIFICATE, "network_file": network}


def check_folder(path: Path) -> tuple[int, list[str]]:
    """How many rows claim a bound or that nothing is feasible, and the faults found in them."""
    folder, heartbeat, checked, faults = Folder(path), Heartbeat(), 0, []
    if (design := folder.design) is None:
        raise InputError(f"{path}: holds no {MANIFEST}, so it is not a study's folder")
    if not design.keeps_certificates:
        raise InputError(f"{path}: its study keeps no certificates; run it with --certificates")
    first_names: dict[str, str] = {}  # curves can share a cell
    for name, cell in design.named_cells().items():
        first_names.setdefault(cell, name)
    for cell, name in first_names.items():
        for drop, row in enumerate(folder.rows(cell, design.drops)):
            if row and any(key in row for key in _CLAIMS):
                checked += 1
                for fault in _faults(path, design, cell, row):
                    faults.append(f"{name}, drop {drop}: {fault}")
                heartbeat("checked %d rows", checked)
    return checked, faults


def _faults(folder: Path, design: Design, cell: str, row: Row) -> Iterator[str]:
    names = row.get("certificate_file"), row.get("network_file")
    if not all(isinstance(name, str) for name in names):
        yield "it has no certificate"
        return
    certificate, network = (folder / SUBFOLDER / Path(str(name)).name for name in names)
    try:
        instance = as_instance(network, 0)
        reported = read_result_fields(certificate.with_suffix(RESULT), instance)
        flags = design.definitions[cell]["flags"]
        min_served = flags.get("min_served", 0)
        expected = {key: row.get(key) for key in (*_CLAIMS, "status")} | {
            "objective": design.objective(cell),
            "access": design.access(cell),
            "hybrid": flags.get("hybrid"),
            "min_served": instance.users if min_served == "all" else min_served,
            "fix_digest": None,
            "objective_value": row.get("objective_value", reported.get("objective_value")),
        }
        for key, value in expected.items():
            if _or_none(reported.get(key)) != _or_none(value):
                yield f"{key}: is {value} in the study, but {reported.get(key)} in its result file"
        yield from audit(instance, reported, certificate=certificate).faults
    except InputError as error:
        yield str(error)


def _or_none(value: object) -> object:
    """A row leaves out what is false, and a result does not."""
    return None if value is False else value
