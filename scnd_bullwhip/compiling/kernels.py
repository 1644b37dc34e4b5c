"""What the compiled kernels share."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba

from scnd_bullwhip.network.arrays import Complexes

Function = TypeVar("Function", bound=Callable[..., object])


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk for later runs.

    Without fastmath: a loop that writes is vectorized or not by where its arrays happen to lie,
    and if the two versions rounded differently, the same seed would give another design.
    """
    return _compiled(function, fastmath=False)


def small_kernel(function: Function) -> Function:
    """For a function in an inner loop. Inlining spares it counting references to its arrays."""
    return _compiled(function, fastmath=False, forceinline=True)


def sum_kernel(function: Function) -> Function:
    """For a loop that only reads, which may add in any order because it has just one version."""
    return _compiled(function, fastmath={"contract", "reassoc"})


def _compiled(function: Function, **options: Any) -> Function:
    dispatcher: Any = numba.njit(error_model="numpy", **options)(function)
    # Numba's cache has no public interface. Should its insides change, or should no folder be
    # writable, the kernel is compiled anew in each run.
    with suppress(ImportError, AttributeError, TypeError, RuntimeError, OSError):
        from scnd_bullwhip.compiling.cache import SealedCache

        dispatcher._cache = SealedCache(function)  # where cache=True puts Numba's own
    return cast(Function, dispatcher)


@small_kernel
def turn(angle: float) -> complex:
    """exp(−j·angle)."""
    return complex(math.cos(angle), -math.sin(angle))


@small_kernel
def squared(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@small_kernel
def inverse(z: complex) -> complex:
    """1/z, which unlike complex division gives NaN at 0 and does not raise."""
    return z.conjugate() * (1 / squared(z))


@sum_kernel
def inner(left: Complexes, right: Complexes) -> complex:
    total = 0j
    for k in range(len(left)):
        total += left[k].conjugate() * right[k]
    return total
