"""Giving freed memory back to the system."""

import ctypes
from collections.abc import Callable
from functools import cache

from hpcusp.runtime.ranks import Ranks


@cache
def _trim() -> Callable[[ctypes.c_size_t], int] | None:
    return getattr(ctypes.CDLL(None), "malloc_trim", None)


def return_free_memory(ranks: Ranks) -> None:
    """glibc keeps the pages of freed arrays of up to 32 MB, which adds up over ranks. One is faster with them."""
    if ranks.size > 1 and (trim := _trim()):
        trim(ctypes.c_size_t(0))
