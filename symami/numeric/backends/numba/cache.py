"""Keep compiled code on disk, safely for many processes that share one folder.

Numba keeps one index for each function name, which maps signatures and processors to numbered data
files. Processes that compile different entries at once pick the same number, so one's index can
end up pointing to the other's code. Numba also notices changes only in a function's own file.

So the files here are content-addressed. A function's name ends in a digest of all that its machine
code depends on, and it has one signature. Its index then has a single entry, and whoever writes
that entry writes the same code. The data carries a checksum, and whatever fails to load is
compiled again.
"""

import hashlib
import pickle
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.ccallback import CFunc
from numba.core.registry import cpu_target
from numba.core.serialize import dumps

_PACKAGE = Path(__file__).parents[3]

_NAME_DIGITS = 16
"""64 bits of the digest rule out a collision, and keep the paths short enough for Windows."""


def cached_function(
    signature: Any, more_sources: Sequence[Path] = (), **options: Any
) -> Callable[[Callable[..., Any]], Any]:
    """Like ``numba.njit(signature, cache=True, **options)``.

    ``more_sources`` are the files outside `sources` that the function is written from.
    """

    def decorate(function: Callable[..., Any]) -> Any:
        disk = _cache_for(function, signature, options, *map(Path.read_bytes, more_sources))
        dispatcher = numba.njit(**options)(function)
        dispatcher._cache = disk or dispatcher._cache
        dispatcher.compile(signature)
        dispatcher.disable_compile()  # a second signature would share the index
        return dispatcher

    return decorate


def cached_callback(function: Callable[..., Any], signature: Any, variant: str) -> Any:
    """Like ``numba.cfunc(signature, cache=True)``. ``variant`` tells closures of one name apart."""
    disk = _cache_for(function, signature, variant)
    callback: Any = CFunc(function, (signature.args, signature.return_type), locals={}, options={})
    callback._cache = disk or callback._cache
    callback.compile()
    return callback


def sources() -> list[Path]:
    """Every file that compiled code is written from."""
    return [_PACKAGE / "algebra" / "program.py", *sorted((_PACKAGE / "numeric").rglob("*.py"))]


@cache
def _source_digest() -> str:
    return hashlib.sha256(b"\0".join(source.read_bytes() for source in sources())).hexdigest()


def _cache_for(function: Callable[..., Any], *specialisation: Any) -> Any:
    """Rename ``function`` after its digest, and give its cache; None if it can have none."""
    versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    processor = cpu_target.target_context.codegen().magic_tuple()
    try:
        identity = repr((_source_digest(), versions, processor, specialisation))
        digest = hashlib.sha256(identity.encode()).hexdigest()
        function.__qualname__ = f"{function.__name__}_{digest[:_NAME_DIGITS]}"
        return _Cache(function)
    except (OSError, RuntimeError):  # the sources cannot be read, or no folder can be written
        return None


class _Checksummed(CompileResultCacheImpl):
    """Stores code with a checksum, as damaged machine code could load and give wrong numbers."""

    def reduce(self, compiled: Any) -> tuple[bytes, bytes]:
        data = dumps(super().reduce(compiled))
        return self._checksum(data), data

    def rebuild(self, target_context: Any, stored: tuple[bytes, bytes]) -> Any:
        checksum, data = stored
        if checksum != self._checksum(data):
            raise ValueError("the cached code is damaged, or belongs to another function")
        return super().rebuild(target_context, pickle.loads(data))

    def _checksum(self, data: bytes) -> bytes:
        return hashlib.sha256(self.filename_base.encode() + data).digest()


class _Cache(FunctionCache):
    """A cache whose failures cost only time."""

    _impl_class = _Checksummed

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(signature, target_context)
        except Exception:  # unpickling a damaged file can raise anything
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # such as a full disk
            self.flush()  # saving reads the old index, which may be what was damaged
            super().save_overload(signature, compiled)
