"""Reading and writing the kernel cache, which several processes share and which a crash may have damaged."""

import fcntl
import hashlib
import os
import pickle
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from numba.core import caching, ccallback, dispatcher, event

_DIGEST_BYTES = hashlib.sha256().digest_size
_may_compile = ContextVar("may_compile", default=True)
_compiler = event.TimingListener()


class NotCompiled(Exception):
    """A kernel is not in the cache."""


@contextmanager
def loading_only() -> Iterator[None]:
    """Raise `NotCompiled` rather than compile."""
    token = _may_compile.set(False)
    try:
        yield
    finally:
        _may_compile.reset(token)


def compiling_seconds() -> float:
    """How long this process has spent on compiling kernels, loading them and waiting for them."""
    return float(_compiler.duration) if _compiler.done else 0.0


class _CheckedFiles(caching.IndexDataCacheFile):
    """A damaged file counts as absent. Machine code has a checksum, since running it damaged would crash."""

    def _load_index(self) -> Any:
        try:
            return super()._load_index()
        except Exception:  # unpickling rubbish can raise anything
            return {}

    def _load_data(self, name: str) -> Any:
        stored = Path(self._data_path(name)).read_bytes()
        data, digest = stored[:-_DIGEST_BYTES], stored[-_DIGEST_BYTES:]
        return pickle.loads(data) if hashlib.sha256(data).digest() == digest else None

    def _save_data(self, name: str, data: Any) -> None:
        pickled = self._dump(data)
        with self._open_for_write(self._data_path(name)) as file:
            file.write(pickled + hashlib.sha256(pickled).digest())


class _SharedCache(caching.FunctionCache):
    """One process compiles a kernel, and the others that need it wait and then load it."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)
        self._turn = ExitStack()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        if (found := super().load_overload(sig, target_context)) is not None:
            return found
        if not _may_compile.get():
            raise NotCompiled(self._name)
        self._wait_for_turn()
        if (found := super().load_overload(sig, target_context)) is not None:
            self._turn.close()
        return found

    def save_overload(self, sig: Any, data: Any) -> None:
        with self._turn, suppress(OSError):  # on a full disk the kernel still serves this process
            super().save_overload(sig, data)

    def _wait_for_turn(self) -> None:
        """Locks are taken from caller to callee, so they cannot deadlock. A process that dies drops its own."""
        self._turn.close()
        with suppress(OSError):
            os.makedirs(self.cache_path, exist_ok=True)
            path = Path(self.cache_path, f"{self._impl.filename_base}.lock")
            fcntl.flock(self._turn.enter_context(path.open("w")), fcntl.LOCK_EX)


def install() -> None:
    """Numba has a setting for where its cache is, but none for how it is read."""
    for module in (dispatcher, ccallback):
        setattr(module, "FunctionCache", _SharedCache)  # noqa: B010 - it is an import of theirs
    event.register("numba:compiler_lock", _compiler)
