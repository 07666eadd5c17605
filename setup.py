"""Builds the compiled core.

YEARCLASS_SANITIZE=1 adds bounds checks, AddressSanitizer and UBSan. YEARCLASS_QUICK=1 leaves out optimisation, for
checks of packaging. YEARCLASS_MINGW=1 builds for Windows with MinGW-w64's GCC, as the wheel does, because MSVC
cannot compile the vector paths.
"""

import os
import sys
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup

MINGW = os.environ.get("YEARCLASS_MINGW") == "1"
SANITIZE = os.environ.get("YEARCLASS_SANITIZE") == "1"
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=undefined"] if SANITIZE else []
LEVEL = "-O0" if os.environ.get("YEARCLASS_QUICK") == "1" else "-O3"
OPTIMISE = ["-O1", "-g1"] if SANITIZE else [LEVEL, "-g0"]
# Long loops call csrc/, and the compiler's own vector code only slows the short ones that are left.
FLAGS = ["-fno-math-errno", "-fno-trapping-math", "-fno-tree-vectorize"]
if MINGW:
    # GCC does not align Windows' stack for AVX (its bug 54412), so no vector move may count on alignment.
    COMPILE = [*OPTIMISE, *FLAGS, "-DMS_WIN64=", "-Wa,-muse-unaligned-vector-move"]
    LINK = ["-static"]  # users have none of GCC's libraries
elif sys.platform == "win32":
    COMPILE, LINK = [], []
else:
    COMPILE, LINK = [*OPTIMISE, *FLAGS, *SANITIZERS], SANITIZERS


def extension(source: Path) -> Extension:
    """One module. Only `numerics` links csrc/, so that the CPU path is chosen in one place."""
    linked = source.stem == "numerics"
    return Extension(
        ".".join(source.with_suffix("").parts[1:]),
        [source.as_posix(), *(sorted(path.as_posix() for path in Path("csrc").glob("*.c")) if linked else [])],
        include_dirs=["csrc", numpy.get_include()],
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_25_API_VERSION")],
        depends=sorted(path.as_posix() for path in Path("csrc").glob("*.h" if linked else "kernels.h")),
        extra_compile_args=COMPILE,
        extra_link_args=LINK,
    )


setup(
    ext_modules=cythonize(
        [extension(source) for source in sorted(Path("src/yearclass/_core").glob("*.pyx"))],
        build_dir="build/sanitize" if SANITIZE else "build/cython",
        include_path=["src"],
        nthreads=os.cpu_count() if sys.platform == "linux" else 0,  # elsewhere each worker would run this file again
        compiler_directives={
            "language_level": 3,
            "boundscheck": SANITIZE,
            "initializedcheck": SANITIZE,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
            "binding": False,
        },
    ),
    options={"build_ext": {"parallel": os.cpu_count(), "compiler": "mingw32" if MINGW else None}},
)
