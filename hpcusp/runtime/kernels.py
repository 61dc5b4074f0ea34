"""Loads the compiled kernels at the best vector level that this processor runs."""

import os
from functools import cache
from importlib import import_module
from types import ModuleType

from hpcusp.runtime.errors import HpcuspError, InputError


def _compiled(level: str, name: str) -> ModuleType:
    try:
        return import_module(f"hpcusp._kernels.{level}.{name}")
    except ModuleNotFoundError as error:
        raise HpcuspError(
            f"the {level} build of the {name} kernel is missing: run `make build`, or install hpcusp again"
        ) from error


def supported_levels() -> list[str]:
    """The vector levels that run here, fastest first."""
    return list(_compiled("baseline", "cpu").supported_levels())


@cache
def vector_level() -> str:
    """The level in use: the fastest, unless HPCUSP_SIMD names another."""
    supported = supported_levels()
    level = os.environ.get("HPCUSP_SIMD", "").lower() or supported[0]
    if level not in supported:
        raise InputError(f"HPCUSP_SIMD={level} does not run here: unset it, or use {', '.join(supported)}")
    return level


@cache
def kernel(name: str, level: str | None = None) -> ModuleType:
    """The module built from cython_kernels/**/<name>.pyx."""
    return _compiled(level or vector_level(), name)
