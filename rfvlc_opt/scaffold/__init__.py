"""Writes a new plugin package from the files in template/."""

import re
import shutil
import tempfile
from importlib.resources import files
from pathlib import Path
from string import Template

from rfvlc_opt.problem.access import OFDMA
from rfvlc_opt.running.registry import gives_way, registry
from rfvlc_opt.support.errors import InputError

_NAME = re.compile(r"[A-Za-z0-9]([A-Za-z0-9_-]{0,62}[A-Za-z0-9])?")


def write_package(name: str, parent: Path, access: str = OFDMA) -> list[Path]:
    """Write the folder `name`, whole or not at all, and return its files."""
    folder = parent / name
    _require_free(name, folder)
    # The prefix keeps a strategy called "random" or "numpy" from hiding that package.
    module = "rfvlc_plugin_" + re.sub(r"[-_]+", "_", name.lower())
    words = {"name": name, "module": module, "distribution": module.replace("_", "-")}
    if access == OFDMA:
        code = "stages.py.in"
        words |= {"peer": "proposed", "request": ""}
    else:
        code = "association.py.in"
        request = f" --network tdma-room --access {access} --objective satisfaction"
        words |= {"peer": "strongest", "request": request}
    targets = {
        "pyproject.toml.in": "pyproject.toml",
        "README.md.in": "README.md",
        code: f"{module}/__init__.py",
        "test.py.in": f"tests/test_{module}.py",
    }
    try:
        with tempfile.TemporaryDirectory(dir=parent, prefix=".partial-") as scratch:
            draft = Path(scratch, name)
            for source, target in targets.items():
                text = (files(__package__) / "template" / source).read_text(encoding="utf-8")
                (draft / target).parent.mkdir(parents=True, exist_ok=True)
                (draft / target).write_text(Template(text).substitute(words), encoding="utf-8")
            shutil.move(draft, folder)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}") from None
    return [folder / target for target in targets.values()]


def _require_free(name: str, folder: Path) -> None:
    if not _NAME.fullmatch(name):
        raise InputError(
            f"'{name}' cannot name a package: use up to 64 ASCII letters, digits, - and _, "
            "with a letter or digit at each end"
        )
    if folder.exists() or folder.is_symlink():
        raise InputError(f"{folder}: exists already; choose another name, or remove it")
    for kind in ("strategy", "subchannel stage"):
        if (holder := registry().components[kind].get(name)) and not gives_way(holder):
            raise InputError(f"the name is taken by {holder}; choose another")
