"""A study never takes one piece of code for another, whatever form the user's numbers take."""

import importlib
import os
import pickle
import subprocess
import sys
from functools import partial

import pytest

from rfvlc_opt import Allocation, InputError, Outcome, Pipeline, load_plugin, solve
from rfvlc_opt.studies.plan import description
from rfvlc_opt.studies.plan.cells import make_plan
from rfvlc_opt.studies.plan.description import describe
from rfvlc_opt.studies.plan.pickling import pickled
from rfvlc_opt.studies.request.study_file import gather
from study_support import SMALL, run, stored_lines, toys_fixture  # noqa: F401

IMPORTS = """
import abc, collections, contextlib, dataclasses, enum, functools, logging, pathlib, re, sys, types
import threading, typing, numba, numpy as np, pydantic, scipy.sparse, rfvlc_opt
"""
# Each defines share(), which gives the number in place of SHARE.
FORMS = {
    "default": "def share(x=SHARE): return x",
    "attribute": "def share(): return share.x\nshare.x = SHARE",
    "closure": "share = (lambda x: lambda: x)(SHARE)",
    "class body": "class C:\n x = dict(low=SHARE)\ndef share(): return C.x['low']",
    "base class": "class B(abc.ABC):\n x = SHARE\nclass C(B): pass\ndef share(): return C().x",
    "metaclass": "class M(type):\n x = SHARE\nclass C(metaclass=M): pass\nshare = lambda: C.x",
    "property": "class C:\n x = property(lambda self: SHARE)\ndef share(): return C().x",
    "cached property": "class C:\n x = functools.cached_property(lambda _: SHARE)\n"
    "def share(): return C().x",
    "class method": "class C:\n @classmethod\n def f(cls): return SHARE\nshare = C.f",
    "slots": "@dataclasses.dataclass(frozen=True, slots=True)\nclass C:\n x: float\n"
    "c = C(SHARE)\ndef share(): return c.x",
    "factory": "@dataclasses.dataclass\nclass C:\n"
    " x: list = dataclasses.field(default_factory=lambda: [SHARE])\nshare = lambda: C().x[0]",
    "named tuple": "class C(typing.NamedTuple):\n x: float = SHARE\nshare = lambda: C().x",
    "enum": "class E(enum.Enum):\n LOW = SHARE\ndef share(): return E.LOW.value",
    "pydantic": "class C(pydantic.BaseModel):\n x: float = SHARE\nshare = lambda: C().x",
    "float subclass": "class F(float): pass\nx = F(1); x.x = SHARE\nshare = lambda: x.x",
    "dict subclass": "d = collections.defaultdict(lambda: SHARE)\n"
    "share = lambda: d.default_factory()",
    "namespace": "n = types.SimpleNamespace(f=lambda: SHARE, s={'a', 'b', 'c'})\n"
    "share = lambda: n.f()",
    "own pickling": "class C:\n __getstate__ = lambda self: {}\n x = 0.5\n"
    "c = C(); c.x = SHARE\nshare = lambda: c.x",
    "cycle": "a = [SHARE]; a.append(a)\ndef share(): return a[1][0]",
    "array": "a = np.array([None, SHARE])\ndef share(): return a[1]",
    "sparse": "a = scipy.sparse.coo_array([[SHARE]])\ndef share(): return a.data[0]",
    "vectorize": "f = np.vectorize(lambda _: SHARE)\ndef share(): return f(0)",
    "cache": "@functools.cache\ndef share(n=1): return share(n - 1) if n else SHARE",
    "partial": "share = functools.partial(max, 0, SHARE)",
    "decorator": "@contextlib.contextmanager\ndef f(): yield SHARE\n"
    "def share():\n with f() as x: return x",
    "numba": "share = numba.njit(lambda: SHARE)",
    "library": "log, p, r = logging.getLogger('a'), pathlib.Path('a'), re.compile('SHARE')\n"
    "def share(): return log and p and float(r.pattern)",
    "scenario": "s = rfvlc_opt.Scenario(indoor_fraction=SHARE)\nshare = lambda: s.indoor_fraction",
}
UNKNOWABLE = {
    "lock": "lock = threading.Lock()\ndef share(): return lock",
    "generator": "g = (n for n in range(3))\ndef share(): return next(g)",
    "ufunc": "f = np.frompyfunc(lambda: 1, 0, 1)\ndef share(): return f()",
    "globals": "def share(): return globals()['x']",
    "eval": "def share(): return eval('x')",
    "modules": "def share(): return sys.modules[__name__].x",
    "depth": "a = []\nfor _ in range(5000): a = [a]\ndef share(): return a",
}


def defined(source, value=0.5):
    """As a notebook's cell defines it."""
    namespace = {"__name__": "__main__"}
    exec(IMPORTS + source.replace("SHARE", str(value)), namespace)
    return namespace["share"]


@pytest.mark.parametrize("form", FORMS)
def test_an_edit_is_noticed_and_nothing_else(form):
    share = defined(FORMS[form])
    digest, unknown, _ = describe(share)
    assert not unknown and digest != describe(defined(FORMS[form], 0.25)).digest
    sent = pickled(share)
    assert share() == 0.5
    assert describe(share).digest == describe(defined(f"\n\n{FORMS[form]}")).digest == digest
    assert pickle.loads(sent)() == 0.5


@pytest.mark.slow
def test_digests_are_the_same_in_another_process():
    code = (
        "import runpy, sys; t = runpy.run_path(sys.argv[1]); "
        "print(*(t['describe'](t['defined'](form)).digest for form in t['FORMS'].values()))"
    )
    environment = os.environ | {"PYTHONHASHSEED": "7", "PYTHONPATH": os.pathsep.join(sys.path)}
    printed = subprocess.check_output([sys.executable, "-c", code, __file__], env=environment)
    assert printed.decode().split() == [describe(defined(form)).digest for form in FORMS.values()]


@pytest.mark.parametrize("form", UNKNOWABLE)
def test_what_cannot_be_described_is_said_to_be_unknown(form):
    assert describe(defined(UNKNOWABLE[form])).unknown


def cells(strategies):
    return len(make_plan(gather(SMALL, {"strategies": strategies})).jobs)


def reporting(share):
    return lambda problem: Outcome(Allocation(), message=str(share()))


def test_only_code_that_is_known_to_be_equal_is_computed_once():
    def pair(form, *values):
        return {n: reporting(defined(form, value)) for n, value in enumerate(values)}

    assert cells(pair(FORMS["slots"], 0.5, 0.5)) == 1
    assert cells(pair(FORMS["slots"], 0.5, 0.25)) == 2
    assert cells(pair(UNKNOWABLE["globals"], 0.5, 0.5)) == 2


def test_options_that_json_would_confuse_are_told_apart():
    def scheme(problem, *, table=None):
        return Allocation()

    tables = [{1: 2}, {"1": 2}, {"a": 1, "b": 2}, {"b": 2, "a": 1}, 1, True, 1.0]
    assert cells({n: {"strategy": scheme, "table": t} for n, t in enumerate(tables)}) == len(tables)


def test_two_stages_of_one_name_keep_their_own_defaults():
    seen = []

    def stage(problem, state, *, answer=None, level=0):
        seen.append(level)
        return {"macro": answer}

    stages = [partial(stage, answer=a, level=n) for n, a in enumerate(([[0, 1]], [[0.1, 0.1]]))]
    assert len(solve(SMALL, Pipeline("scg", *stages)).links) == 2 and seen == [0, 1]


SCHEME = """
import rfvlc_opt, threading
import my_settings
LOCK, MISSING = threading.Lock(), object()
TABLE = {"level": 1}
class Config:
    level = 1
def level(table=TABLE, other=MISSING):
    import my_late
    assert other is MISSING
    return [table["level"], Config.level, my_settings.level(), my_late.level]
_started = False
def scheme(problem):
    global _started
    if not _started:
        _started, threading.started_by_my_scheme = True, True
    assert threading.started_by_my_scheme
    return rfvlc_opt.Outcome(rfvlc_opt.Allocation(), message=str(level()))
def locked(problem):
    with LOCK:
        return scheme(problem)
"""
MODULES = {
    "my_scheme": SCHEME,
    "my_settings": "from my_deep import level",
    "my_deep": "def level(): return 1",
    "my_late": "level = 1",
}


@pytest.fixture
def mine(tmp_path, monkeypatch):
    for name, source in MODULES.items():
        (tmp_path / f"{name}.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield importlib.import_module("my_scheme")
    for name in MODULES:
        sys.modules.pop(name, None)


@pytest.mark.parametrize("edited", ["my_deep", "my_late"])
def test_an_edit_in_a_module_that_is_used_at_one_remove(mine, tmp_path, edited):
    before = describe(mine.scheme).digest
    (tmp_path / f"{edited}.py").write_text(MODULES[edited].replace("1", "2"))
    for name in (edited, "my_settings"):
        importlib.reload(sys.modules[name])
    assert describe(mine.scheme).digest != before


def test_a_package_that_was_installed_from_a_folder_is_watched(mine, tmp_path, monkeypatch):
    monkeypatch.setattr(description, "is_library", lambda name: True)
    monkeypatch.setattr(description, "installed_from_source", lambda: {"my_scheme"})
    before = describe(mine.scheme).digest
    (tmp_path / "my_scheme.py").write_text(SCHEME.replace("1", "2"))
    assert describe(mine.scheme).digest != before


@pytest.mark.slow
def test_a_worker_has_the_values_that_a_script_has_set_in_its_modules(mine, tmp_path):
    mine.TABLE["level"], mine.Config.level = 2, 3
    mine.my_settings.level = lambda: 4
    importlib.import_module("my_late").level = 5
    alone = solve(SMALL, mine.scheme)
    (row,) = run(SMALL, mine.scheme, drops=1, out=tmp_path / "out")
    assert row["message"] == alone.message == "[2, 3, 4, 5]"


@pytest.mark.slow
def test_unknown_code_resumes_only_on_the_users_word(mine, tmp_path):
    study = partial(run, SMALL, mine.locked, out=tmp_path / "out")
    study(drops=1)
    with pytest.raises(InputError, match=r"class lock, .*--assume-unchanged.*--replace"):
        study(drops=2)
    assert len(study(drops=2, assume_unchanged=True)) == stored_lines(tmp_path / "out") == 2
    mine.Config.level = 2
    with pytest.raises(InputError, match="other settings"):  # no word covers what is seen
        study(drops=2, assume_unchanged=True)
    assert [row["message"] for row in study(drops=1, replace=True)] == ["[1, 2, 1, 1]"]


PLUGIN = """
import pathlib, rfvlc_opt
WEIGHTS = pathlib.Path(__file__).with_name("weights.txt").read_text()
@rfvlc_opt.hookimpl
def register_strategies(register):
    register("trained", lambda problem: rfvlc_opt.Outcome(None, message=WEIGHTS))
"""


@pytest.mark.slow
def test_values_that_a_plugin_loads_on_import_are_watched(toys, tmp_path):
    def study(weights):
        (tmp_path / "weights.txt").write_text(weights)
        load_plugin(tmp_path / "trained.py")
        return run(SMALL, "trained", drops=1, out=tmp_path / "out")[0]["message"]

    (tmp_path / "trained.py").write_text(PLUGIN)
    assert study("first") == study("first") == "first"
    with pytest.raises(InputError, match="a value or a module that it uses is not"):
        study("second")


def test_a_notebooks_generic_function_can_be_sent():
    share = defined("@functools.singledispatch\ndef share(x): return SHARE")
    assert pickle.loads(pickled(share))(0) == 0.5 and not describe(share).unknown
