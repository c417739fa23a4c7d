"""Where compiled kernels are kept.

Numba checks a cached function against its own file only, so it would keep running a stale copy of a rule that
it inlined from another file. Each module's kernels are therefore cached in a folder named after the text of
that module and of every module of this project that it imports.
"""

import functools
import hashlib
import os
import re
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
_IMPORT = re.compile(r"^from ((?:ev_gym|baselines)\.[\w.]+) import", re.MULTILINE)


@functools.cache
def _source(module: str) -> str:
    path = ROOT.joinpath(*module.split(".")).with_suffix(".py")
    return path.read_text(encoding="utf-8") if path.is_file() else ""


@functools.cache
def _stamp(module: str) -> str:
    modules = [module]
    for name in modules:
        modules.extend(other for other in dict.fromkeys(_IMPORT.findall(_source(name))) if other not in modules)
    return hashlib.sha256("".join(map(_source, modules)).encode()).hexdigest()[:16]


@functools.cache
def _home() -> Path | None:
    """The first folder that can be written to: Numba's own setting, the package, then the user's cache."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    user = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111 (never raises)
    for folder in (*([Path(chosen)] if chosen else []), ROOT / "ev_gym" / "__pycache__", user / "ev-gym"):
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder / "kernels"
    return None


def folder_of(module: str) -> Path | None:
    """For a module's kernels. None if nothing can be written."""
    home = _home()
    return home and home / _stamp(module)
