"""Builds every kernel once per vector level, as hpcusp._kernels.<level>.<name>.

Switches for work on the kernels, all from the environment:
HPCUSP_BUILD_LEVELS and HPCUSP_BUILD_KERNELS (comma-separated) narrow the build,
HPCUSP_BOUNDS_CHECK=1 turns on Cython's index checks, and HPCUSP_GENERATED names another folder for the C code.
"""

import os
import platform
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

SOURCES = Path("cython_kernels")
CHECKED = os.environ.get("HPCUSP_BOUNDS_CHECK") == "1"
GENERATED = Path(os.environ.get("HPCUSP_GENERATED") or Path("build", "checked" if CHECKED else "generated"))

# Not -ffast-math: in a shared library it flushes subnormals for the whole process.
COMMON_FLAGS = ["-O3", "-g0", "-fno-wrapv", "-fno-math-errno", "-fno-trapping-math", "-Wno-psabi"]
AVX2_FLAGS = ["-mavx2", "-mfma", "-mbmi", "-mbmi2", "-mpopcnt"]
AVX512_FLAGS = ["-mavx512f", "-mavx512dq", "-mavx512bw", "-mavx512vl", "-mprefer-vector-width=512"]
LEVELS: dict[str, list[str]] = {"baseline": []}
if platform.machine().lower() in ("x86_64", "amd64"):
    LEVELS |= {"avx2": AVX2_FLAGS, "avx512": AVX2_FLAGS + AVX512_FLAGS}

# Always built, and for the baseline only: the probe that picks the level must itself run everywhere.
SCALAR = ("cpu", "tickets")

DIRECTIVES = {
    "language_level": 3,
    "boundscheck": CHECKED,
    "initializedcheck": CHECKED,
    "wraparound": False,
    "cdivision": True,
    "cpow": True,
    "auto_pickle": False,
    "binding": False,
}


def wanted(name: str, variable: str) -> bool:
    return name in os.environ.get(variable, name).split(",")


def level_extension(translated: Extension, pyx: Path, level: str) -> Extension:
    """The translated kernel under one level's flags, through a stub that gives it its own object file."""
    source = Path(translated.sources[0])
    stub = GENERATED / level / source.name
    if not stub.exists():
        stub.parent.mkdir(parents=True, exist_ok=True)
        stub.write_text(f'#include "../{source.relative_to(GENERATED).as_posix()}"\n')
    Path("hpcusp", "_kernels", level).mkdir(parents=True, exist_ok=True)
    return Extension(
        f"hpcusp._kernels.{level}.{pyx.stem}",
        [str(stub)],
        depends=[str(path) for path in (source, *SOURCES.glob("*.h"), *pyx.parent.glob("*.h"))],
        include_dirs=[str(SOURCES), str(pyx.parent)],
        extra_compile_args=COMMON_FLAGS + LEVELS[level],
        language=translated.language,
    )


def extensions() -> list[Extension]:
    built = []
    for pyx in sorted(SOURCES.rglob("*.pyx")):
        if pyx.stem not in SCALAR and not wanted(pyx.stem, "HPCUSP_BUILD_KERNELS"):
            continue
        (translated,) = cythonize(
            Extension(f"hpcusp._kernels.{pyx.stem}", [str(pyx)]),
            build_dir=str(GENERATED),
            include_path=[str(SOURCES), str(pyx.parent)],
            compiler_directives=DIRECTIVES,
        )
        levels = ["baseline"] if pyx.stem in SCALAR else [x for x in LEVELS if wanted(x, "HPCUSP_BUILD_LEVELS")]
        built += [level_extension(translated, pyx, level) for level in levels]
    return built


class ParallelBuild(build_ext):
    def finalize_options(self) -> None:
        super().finalize_options()
        self.parallel = self.parallel or min(os.cpu_count() or 1, 8)


setup(ext_modules=extensions(), cmdclass={"build_ext": ParallelBuild})
