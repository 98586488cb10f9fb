"""A row's certificate. Its result and its network go with it, so that a folder is all it takes."""

import tempfile
from pathlib import Path
from typing import Any

from rfvlc_opt.files import save_instance, save_result
from rfvlc_opt.files.certificates import save_certificate
from rfvlc_opt.running.solving import Solved

FILES = "files"  # in a row on its way from a worker: the bytes of each, by its suffix
CERTIFICATE, RESULT, NETWORK = ".zip", ".json", ".npz"


def files_of(solved: Solved) -> dict[str, Any]:
    """Further keys for its row. As bytes, since a worker need not see the study's folder."""
    if solved.proof is None:
        return {}
    with tempfile.TemporaryDirectory() as scratch:
        paths = {suffix: Path(scratch, f"row{suffix}") for suffix in (CERTIFICATE, RESULT, NETWORK)}
        save_certificate(solved, paths[CERTIFICATE])
        save_result(solved.result, paths[RESULT])
        save_instance(solved.problem.instance, paths[NETWORK])
        return {FILES: {suffix: path.read_bytes() for suffix, path in paths.items()}}
