"""The cache of compiled kernels never runs old code, and never stops a run."""

import importlib
import logging
import os
import subprocess
import sys
import time
from pathlib import Path
from unittest import mock

import numba
import numpy as np
import pytest

from rfvlc_models.jit import compiler, store, warm_up

SOURCES = {
    "toy_constants": "OFFSET = 1.0\nSCALE = 2.0\nUNUSED = 0\n",
    "toy_types": (
        "from typing import NamedTuple\n"
        "class Pair(NamedTuple):\n    first: float\n    second: float\n"
    ),
    "toy_callee": (
        "from rfvlc_models.jit import inner_kernel\nfrom toy_constants import SCALE\n"
        "@inner_kernel\ndef scaled(x):\n    return SCALE * x\n"
    ),
    "toy_caller": (
        "import toy_constants\nfrom rfvlc_models.jit import kernel\n"
        "from toy_callee import scaled\n"
        "@kernel\ndef run(pair):\n    return scaled(pair.first) + toy_constants.OFFSET\n"
    ),
}
CALL = "import toy_caller, toy_types; print(toy_caller.run(toy_types.Pair(first=3., second=5.)))"


class Toy:
    """A small project. Each `run` imports it afresh, as a new process would."""

    def __init__(self, folder):
        self.folder, self.cache = folder, folder / "cache"
        for name, source in SOURCES.items():
            (folder / f"{name}.py").write_text(source)

    def edit(self, name, old, new):
        path = self.folder / f"{name}.py"
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))

    def load(self):
        importlib.invalidate_caches()
        for name in SOURCES:
            sys.modules.pop(name, None)
        pair = importlib.import_module("toy_types").Pair(first=3.0, second=5.0)
        return importlib.import_module("toy_caller").run, pair

    def run(self):
        """The kernel's answer, and whether it was compiled or loaded."""
        kernel, pair = self.load()
        with mock.patch.object(compiler, "compile_program", wraps=compiler.compile_program) as spy:
            return kernel(pair), "compiled" if spy.called else "loaded"

    def start_process(self, before=""):
        environment = {**os.environ, "NUMBA_CACHE_DIR": str(self.cache)}
        command = [sys.executable, "-B", "-c", before + CALL]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen(command, cwd=self.folder, env=environment, **pipes)

    def entries(self):
        return [path for path in self.cache.rglob("*") if path.is_file()]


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
        ("toy_caller", ") + toy", ") - toy", 5.0),
        ("toy_callee", "SCALE * x", "SCALE / x", 2 / 3 + 1),
        ("toy_constants", "SCALE = 2.0", "SCALE = 4.0", 13.0),
        ("toy_constants", "OFFSET = 1.0", "OFFSET = 9.0", 15.0),
        ("toy_types", "first: float\n    second:", "second: float\n    first:", 7.0),
    ],
)
def test_a_change_in_anything_that_a_kernel_uses_compiles_it_anew(toy, module, old, new, answer):
    assert toy.run() == (7.0, "compiled")
    toy.edit(module, old, new)
    assert toy.run() == (answer, "compiled")
    assert toy.run() == (answer, "loaded")


def test_other_changes_and_another_folder_keep_the_compiled_kernel(toy, monkeypatch):
    toy.run()
    toy.edit("toy_constants", "UNUSED = 0", "UNUSED = 1")
    toy.edit("toy_callee", "@inner", "# A comment.\n\n@inner")
    (toy.folder / "elsewhere").mkdir()
    for name in SOURCES:
        (toy.folder / f"{name}.py").rename(toy.folder / "elsewhere" / f"{name}.py")
    monkeypatch.syspath_prepend(toy.folder / "elsewhere")
    assert toy.run() == (7.0, "loaded")


def test_an_upgrade_under_a_running_program_does_not_file_old_code_as_new(toy):
    kernel, pair = toy.load()
    toy.edit("toy_callee", "SCALE * x", "SCALE + x")
    assert kernel(pair) == 7.0
    assert toy.run() == (6.0, "compiled")


def test_a_constant_changed_in_a_running_program_reaches_the_next_kernel(toy):
    toy.edit("toy_caller", "@kernel", "@kernel\ndef other(x):\n    return scaled(x)\n@kernel")
    kernel, pair = toy.load()
    assert sys.modules["toy_caller"].other(1.0) == 2.0
    sys.modules["toy_callee"].SCALE = 4.0
    assert kernel(pair) == 13.0


@pytest.mark.slow
@pytest.mark.parametrize(("cores", "compiled_here"), [(2, ["other"]), (1, ["other", "run"])])
def test_a_second_core_compiles_the_second_step(toy, monkeypatch, cores, compiled_here):
    steps = (
        "@kernel\ndef other(x):\n    return x\n"
        "def first():\n    other(1)\n"
        "def second():\n    import toy_types\n    assert run(toy_types.Pair(3.0, 5.0)) == 7\n"
    )
    toy.edit("toy_caller", "@kernel", steps + "@kernel")
    monkeypatch.setattr("rfvlc_models.jit.parallel.usable_cores", lambda: cores)
    kernel = toy.load()[0]
    with mock.patch.object(compiler, "compile_program", wraps=compiler.compile_program) as spy:
        warm_up(sys.modules["toy_caller"].first, sys.modules["toy_caller"].second)
    assert [call.args[0].__name__ for call in spy.call_args_list] == compiled_here
    assert len(kernel.signatures) == 1


def test_records_with_their_fields_in_another_order_get_their_own_code(toy):
    toy.edit("toy_caller", "pair.first", "pair[0]['first']")
    for fields, answer in ((("first", "second"), 7.0), (("second", "first"), 11.0)):
        records = np.array([(3.0, 5.0)], [(name, float) for name in fields])
        assert toy.load()[0](records) == answer
    assert len(toy.entries()) == 2


def test_a_kernel_that_calls_what_cannot_be_traced_is_not_stored(toy):
    toy.edit("toy_callee", "@inner_kernel", "import numba\n@numba.extending.register_jitable")
    assert toy.run() == (7.0, "compiled")
    assert toy.entries() == []


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: data[:900] + bytes([data[900] ^ 1]) + data[901:],
    ],
    ids=["empty", "cut short", "one bit"],
)
def test_a_damaged_entry_is_replaced(toy, damage):
    toy.run()
    [entry] = toy.entries()
    entry.write_bytes(damage(entry.read_bytes()))
    assert toy.run() == (7.0, "compiled")
    assert toy.run() == (7.0, "loaded")


def test_a_folder_that_cannot_be_written_is_named(toy, caplog, monkeypatch):
    toy.cache.write_text("a file in the folder's place")
    monkeypatch.setattr(logging.getLogger("rfvlc"), "propagate", True)
    assert toy.run() == (7.0, "compiled")
    assert str(toy.cache) in caplog.text


def test_the_second_folder_serves_where_the_first_cannot_be_written(toy, monkeypatch):
    (toy.folder / "file").touch()
    monkeypatch.setattr(store, "folders", lambda: [toy.folder / "file" / "below", toy.cache])
    assert [toy.run(), toy.run()] == [(7.0, "compiled"), (7.0, "loaded")]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_full_disk_leaves_the_answer_and_no_scraps(toy):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)); "
    answer, said = toy.start_process(limit).communicate()
    assert answer.strip() == "7.0"
    assert "NUMBA_CACHE_DIR" in said
    assert toy.entries() == []


@pytest.mark.slow
def test_processes_that_compile_at_once_leave_one_sound_entry(toy):
    processes = [toy.start_process(), toy.start_process()]
    assert [process.communicate()[0].strip() for process in processes] == ["7.0", "7.0"]
    assert len(toy.entries()) == 1
    assert toy.run() == (7.0, "loaded")


def test_old_and_surplus_entries_are_deleted_and_those_in_use_stay(toy, monkeypatch):
    def names():
        return {path.stem for path in toy.entries()}

    for name, days in (("forgotten", 400), ("in-use", 80), ("idle", 2)):
        store.write(name, bytes(1000))
        then = time.time() - days * 24 * 3600
        os.utime(Path(store.folders()[0], f"{name}.kernel"), (then, then))
    assert names() == {"in-use", "idle"}
    store.read("in-use")
    monkeypatch.setattr(store, "_MOST_BYTES", 1500)
    store.write("new", bytes(1000))
    assert names() == {"in-use", "new"}
