"""What the tests of readers and of their commands share."""

import json
from pathlib import Path

import h5py
import numpy as np
from click.testing import CliRunner

from rfvlc_opt.cli import cli
from rfvlc_opt.files import instance_to_document

SAMPLES = Path(__file__).parents[1] / "data" / "formats"


def plain(instance):
    """Every field of an instance as lists, for exact comparison."""
    return json.loads(json.dumps(instance_to_document(instance), default=np.ndarray.tolist))


def flattened(document, joint="_"):
    groups = {key: value for key, value in document.items() if isinstance(value, dict)}
    flat = {f"{name}{joint}{key}": v for name, group in groups.items() for key, v in group.items()}
    return flat | {key: value for key, value in document.items() if key not in groups}


def sample(name):
    return json.loads((SAMPLES / name).read_text())


def written(path, content):
    if isinstance(content, dict):
        content = json.dumps(content)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def run(*arguments):
    return CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False)


def as_matlab_holds_it(value):
    """At least two axes, and no trailing axis of length 1 beyond them."""
    if isinstance(value, dict):
        return {key: as_matlab_holds_it(item) for key, item in value.items()}
    if isinstance(value, str):
        return value
    array = np.atleast_2d(value)
    return array[:, :, 0] if array.shape[2:] == (1,) else array


def open_v73(path):
    return h5py.File(path, "w", userblock_size=512)


def save_v73(path, variables):
    def store(group, members):
        for name, value in members.items():
            if isinstance(value, dict):
                store(group.create_group(name), value)
            elif isinstance(value, str):
                group[name] = np.array([[ord(letter)] for letter in value], np.uint16)
                group[name].attrs["MATLAB_class"] = np.bytes_("char")
            else:
                group[name] = (value.astype(np.uint8) if value.dtype == bool else value).T

    with open_v73(path) as file:
        store(file, variables)
