"""Where compiled kernels are kept.

Numba's own cache looks only at the file that defines a kernel, so it would serve stale machine code after
an upgrade changed a kernel that this one calls. Here a kernel's folder is named by a digest of its module
and of every solver module that it imports from.
"""

import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, Self

import numba
from numba.core.caching import _CacheLocator

_IMPORT = re.compile(r"^from (solver[\w.]*) import", re.MULTILINE)
_USES_NUMBA = re.compile(r"^from (solver\.kernels\.jit|numba[\w.]*) import|^import numba", re.MULTILINE)


@cache
def cache_root() -> Path:
    """`EXTREMAL_CACHE_DIR`, else the user's cache folder, else a private temporary one."""
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    root = Path(os.environ.get("EXTREMAL_CACHE_DIR") or user_cache / "extremal") / "kernels"
    try:
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except OSError:
        return Path(tempfile.mkdtemp(prefix="extremal-kernels-"))
    return root


@cache
def _digest(module: str) -> str:
    """Empty for a module without compiled code, so that editing one recompiles nothing."""
    source = Path(str(sys.modules[module].__file__)).read_text(encoding="utf-8")
    if not _USES_NUMBA.search(source):
        return ""
    imported = [_digest(name) for name in _IMPORT.findall(source) if name != module and name in sys.modules]
    return hashlib.sha256("".join([numba.__version__, source, *imported]).encode()).hexdigest()[:16]


class DigestLocator(_CacheLocator):
    def __init__(self, function: Callable[..., Any], file: str) -> None:
        self._py_file = file
        self._digest = _digest(function.__module__)
        self._line = function.__code__.co_firstlineno

    def get_cache_path(self) -> str:
        return str(cache_root() / self._digest)

    def get_source_stamp(self) -> str:
        return self._digest

    def get_disambiguator(self) -> str:
        return str(self._line)

    @classmethod
    def from_function(cls, py_func: Callable[..., Any], py_file: str) -> Self | None:
        return cls(py_func, py_file) if py_func.__module__.startswith("solver.") else None


def install() -> None:
    locators = f"{__name__}.DigestLocator,UserProvidedCacheLocator,InTreeCacheLocator,UserWideCacheLocator"
    setattr(numba.config, "CACHE_LOCATOR_CLASSES", locators)  # noqa: B010 - Numba makes it at run time
