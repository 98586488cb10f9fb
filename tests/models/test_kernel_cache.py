"""The cache of compiled kernels never runs old code, and never stops a run."""

import importlib
import logging
import os
import subprocess
import sys

import numba
import numpy as np
import pytest

from rfvlc_models import jit, kernel_cache

SOURCES = {
    "__init__": "",
    "constants": "OFFSET = 1.0\nSCALE = 2.0\n",
    "types": (
        "from typing import NamedTuple\n"
        "class Pair(NamedTuple):\n    first: float\n    second: float\n"
    ),
    "callee": (
        "from rfvlc_models.jit import kernel\nfrom toy.constants import SCALE\n"
        "@kernel\ndef scaled(x):\n    return SCALE * x\n"
    ),
    "caller": (
        "from rfvlc_models.jit import kernel\nfrom toy import constants\n"
        "from toy.callee import scaled\n"
        "@kernel\ndef run(pair):\n    return scaled(pair.first) + constants.OFFSET\n"
    ),
}
CALL = "import toy.caller, toy.types; print(toy.caller.run(toy.types.Pair(first=3., second=5.)))"


class Toy:
    """A small package. Each `run` imports it afresh, as a new process would."""

    def __init__(self, folder):
        self.folder, self.cache = folder, folder / "cache"
        (folder / "toy").mkdir()
        for name, source in SOURCES.items():
            (folder / "toy" / f"{name}.py").write_text(source)

    def edit(self, name, old, new):
        path = self.folder / "toy" / f"{name}.py"
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))

    def load(self):
        importlib.invalidate_caches()
        kernel_cache.digest_at_import.cache_clear()
        for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
            del sys.modules[name]
        pair = importlib.import_module("toy.types").Pair(first=3.0, second=5.0)
        return importlib.import_module("toy.caller").run, pair

    def run(self):
        """The kernel's answer, and whether it was compiled or loaded."""
        kernel, pair = self.load()
        return kernel(pair), "compiled" if was_compiled(kernel) else "loaded"

    def start_process(self, before=""):
        command = [sys.executable, "-B", "-c", before + CALL]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen(command, cwd=self.folder, **pipes)

    def files(self, pattern="*"):
        return [path for path in self.cache.rglob(pattern) if path.is_file()]


def was_compiled(kernel):
    return not kernel.compiled.stats.cache_hits


@pytest.fixture
def toy(tmp_path, monkeypatch):
    toy = Toy(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(toy.cache))
    numba.config.reload_config()
    yield toy
    monkeypatch.undo()
    numba.config.reload_config()


@pytest.mark.parametrize(
    ("module", "old", "new", "answer"),
    [
        ("caller", ") + const", ") - const", 5.0),
        ("callee", "SCALE * x", "SCALE / x", 2 / 3 + 1),
        ("constants", "SCALE = 2.0", "SCALE = 4.0", 13.0),
        ("constants", "OFFSET = 1.0", "OFFSET = 9.0", 15.0),
        ("types", "first: float\n    second:", "second: float\n    first:", 7.0),
    ],
)
def test_a_change_in_anything_that_a_kernel_uses_compiles_it_anew(toy, module, old, new, answer):
    assert toy.run() == (7.0, "compiled")
    toy.edit(module, old, new)
    assert toy.run() == (answer, "compiled")
    assert toy.run() == (answer, "loaded")


def test_a_setting_that_changes_the_machine_code_compiles_it_anew(toy, monkeypatch):
    toy.run()
    monkeypatch.setenv("NUMBA_BOUNDSCHECK", "1")
    assert toy.run() == (7.0, "compiled")


def test_an_upgrade_under_a_running_program_does_not_file_old_code_as_new(toy):
    kernel, pair = toy.load()
    toy.edit("callee", "SCALE * x", "SCALE + x")
    assert kernel(pair) == 7.0
    assert toy.run() == (6.0, "compiled")


def test_a_module_imported_after_an_upgrade_does_not_file_new_code_as_old(toy):
    kernel, pair = toy.load()
    toy.edit("callee", "SCALE * x", "SCALE + x")
    del sys.modules["toy.caller"], sys.modules["toy.callee"]
    kernel = importlib.import_module("toy.caller").run
    assert kernel(pair) == 6.0
    toy.edit("callee", "SCALE + x", "SCALE * x")
    assert toy.run() == (7.0, "compiled")


@pytest.mark.slow
@pytest.mark.parametrize(("cores", "compiled_here"), [(2, False), (1, True)])
def test_a_second_core_compiles_the_second_step(toy, monkeypatch, cores, compiled_here):
    steps = (
        "@kernel\ndef other(x):\n    return x\n"
        "def first():\n    other(1)\n"
        "def second():\n    from toy.types import Pair\n    assert run(Pair(3.0, 5.0)) == 7\n"
    )
    toy.edit("caller", "@kernel", steps + "@kernel")
    monkeypatch.setattr(jit, "usable_cores", lambda: cores)
    kernel, _ = toy.load()
    jit.warm_up(sys.modules["toy.caller"].first, sys.modules["toy.caller"].second)
    assert was_compiled(kernel) == compiled_here


def test_records_with_their_fields_in_another_order_get_their_own_code(toy):
    toy.edit("caller", "pair.first", "pair[0]['first']")
    for fields, answer in ((("first", "second"), 7.0), (("second", "first"), 11.0)) * 2:
        records = np.array([(3.0, 5.0)], [(name, float) for name in fields])
        kernel, _ = toy.load()
        assert kernel(records) == answer
    assert not was_compiled(kernel)


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc", "checksum"])
@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: data[:-20] + bytes([data[-20] ^ 1]) + data[-19:],
    ],
    ids=["empty", "cut short", "one bit"],
)
def test_a_damaged_file_is_replaced(toy, pattern, damage):
    toy.run()
    [file] = toy.files(pattern)
    file.write_bytes(damage(file.read_bytes()))
    assert toy.run() == (7.0, "compiled")
    assert toy.run() == (7.0, "loaded")


def test_a_folder_that_cannot_be_written_is_named_and_no_other_is_used(toy, caplog, monkeypatch):
    toy.cache.write_text("a file in the folder's place")
    monkeypatch.setattr(logging.getLogger("rfvlc"), "propagate", True)
    kernel_cache.warn_unsaved.cache_clear()
    assert toy.run() == (7.0, "compiled")
    assert str(toy.cache) in caplog.text
    assert list(toy.folder.rglob("*.nbi")) == []


def test_the_second_folder_serves_where_the_first_cannot_be_written(toy, monkeypatch):
    (toy.folder / "file").touch()
    monkeypatch.setattr(kernel_cache, "roots", lambda: [toy.folder / "file" / "below", toy.cache])
    assert [toy.run(), toy.run()] == [(7.0, "compiled"), (7.0, "loaded")]


def test_the_users_own_numba_settings_are_left_as_they_were(toy):
    toy.run()
    assert (str(toy.cache), "") == (numba.config.CACHE_DIR, numba.config.CACHE_LOCATOR_CLASSES)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
@pytest.mark.parametrize("most_bytes", [100, 4000], ids=["no room", "room for the index"])
def test_a_full_disk_leaves_the_answer_and_no_scraps(toy, most_bytes):
    limit = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({most_bytes},) * 2); "
    answer, said = toy.start_process(limit).communicate()
    assert answer.strip() == "7.0"
    assert "NUMBA_CACHE_DIR" in said
    assert toy.files() == []


@pytest.mark.slow
def test_processes_that_compile_at_once_all_answer_and_the_cache_recovers(toy):
    processes = [toy.start_process(), toy.start_process()]
    assert [process.communicate()[0].strip() for process in processes] == ["7.0", "7.0"]
    assert toy.run()[0] == 7.0  # it compiles again if the two wrote at the very same moment
    assert toy.run() == (7.0, "loaded")


def test_the_versions_unused_for_longest_are_deleted(toy, monkeypatch):
    monkeypatch.setattr(kernel_cache, "_FOLDERS_KEPT", 2)
    toy.run()
    [first] = (toy.cache / "rfvlc-opt").iterdir()
    os.utime(first, (1, 1))
    idle = toy.cache / "rfvlc-opt" / "idle"
    idle.mkdir()
    os.utime(idle, (2, 2))
    assert toy.run() == (7.0, "loaded")
    toy.edit("constants", "SCALE = 2.0", "SCALE = 4.0")
    toy.run()
    assert (first.exists(), idle.exists()) == (True, False)
