"""Giving freed memory back to the system."""

import ctypes
from collections.abc import Callable
from functools import cache


@cache
def _trim() -> Callable[[ctypes.c_size_t], int] | None:
    return getattr(ctypes.CDLL(None), "malloc_trim", None)


def return_free_memory() -> None:
    """glibc keeps the pages of freed arrays of up to 32 MB, which adds up over the ranks of a node."""
    if trim := _trim():
        trim(ctypes.c_size_t(0))
