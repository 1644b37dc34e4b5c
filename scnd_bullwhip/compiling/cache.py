"""Machine code kept on disk, which may save time but never stops a run or changes its answer.

Numba's own cache raises if it has nowhere to write, runs whatever bytes it finds, and notices a
change only in a kernel's own file, though the kernels that it calls are compiled into it.
"""

import contextlib
import hashlib
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba.core import caching, serialize
from numba.core.runtime import rtsys


def _digest_of_kernel_sources() -> bytes:
    """Of `kernels`, and of every module that imports it."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("[a-z]*.py")):
        source = path.read_bytes()
        if path.stem == "kernels" or b"compiling.kernels import" in source:
            digest.update(source)
    return digest.digest()


KERNEL_SOURCES = _digest_of_kernel_sources()


def _seal(code: bytes) -> bytes:
    return hashlib.sha256(KERNEL_SOURCES + code).digest()


class _SealedCode(caching.CompileResultCacheImpl):
    """Checked before it is loaded, since damaged machine code can end the process."""

    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        # Apart from the files in Numba's own format, which other releases read.
        return super().get_filename_base(f"{fullname}.sealed", abiflags)

    def reduce(self, cres: Any) -> tuple[bytes, bytes]:
        code = serialize.dumps(super().reduce(cres))
        return _seal(code), code

    def rebuild(self, target_context: Any, payload: tuple[bytes, bytes]) -> Any:
        seal, code = payload
        return super().rebuild(target_context, pickle.loads(code)) if seal == _seal(code) else None


class SealedCache(caching.FunctionCache):
    """Where a load gives None, Numba compiles again and saves the result."""

    _impl_class = _SealedCode

    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        if not isinstance(self._impl, _SealedCode):
            raise TypeError("this Numba would run cached code unchecked")

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Numba's own first sets up the whole compiler, which takes longer than a small solve.
        # Machine code needs only the runtime that allocates its arrays.
        try:
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        except Exception:  # unpickling damaged bytes can raise anything
            try:
                self.flush()
            except OSError:
                self.disable()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError, AttributeError, TypeError):  # a full disk, another Numba
            super().save_overload(sig, data)
