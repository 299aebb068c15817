"""Build the Cython sources in `src/` into the `tsfast` package.

TSFAST_CHECKED=1 gives the checked build: bounds checks, the kernels' own assertions, and the address and
undefined-behaviour sanitizers.
"""

import hashlib
import os
import platform
import shutil
import sys
from pathlib import Path

import numpy as np
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

CHECKED = os.environ.get("TSFAST_CHECKED") == "1"
MSVC = sys.platform == "win32"
X86 = platform.machine().lower() in ("x86_64", "amd64")
BUILD = "build/checked" if CHECKED else "build/release"
SHARED = "tsfast._core.views"  # Cython's memoryview support, compiled once for all the modules
PUBLIC_PXD = Path("src/tsfast/embed.pxd")
SOURCES = sorted(path.as_posix() for path in Path("src").rglob("*.p[xy][dix]"))

DIRECTIVES = {
    "language_level": 3,
    "boundscheck": CHECKED,
    "initializedcheck": CHECKED,
    "wraparound": False,
    "cdivision": True,
    "auto_pickle": False,
    "show_performance_hints": not CHECKED,
}
SANITIZERS = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
# Never -ffast-math: a zero likelihood is -inf. No fused multiply-add either, so that the AVX2 and the
# portable passes agree bit for bit.
FLAGS = ["-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math"]
FLAGS += ["-O1", "-g1", *SANITIZERS] if CHECKED else ["-O3", "-g0"]


def extension(name: str, sources: list[str]) -> Extension:
    flags = [] if MSVC else list(FLAGS)
    if name.endswith("_avx2") and X86:
        flags.append("/arch:AVX2" if MSVC else "-mavx2")
    samplers, stamped = name.endswith(".rng"), name.endswith(".kernel")
    macros = [("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION"), ("TSFAST_CHECKED", str(int(CHECKED)))]
    if stamped:  # a saved agent's working arrays are valid only for the kernels that wrote them
        text = "".join(Path(source).read_text("utf-8") for source in SOURCES)
        macros.append(("TSFAST_SOURCES", f"0x{hashlib.sha256(text.encode()).hexdigest()[:16]}ULL"))
    return Extension(
        name,
        sources,
        include_dirs=[np.get_include()],
        library_dirs=[str(Path(np.__file__).parent / "random" / "lib")] if samplers else [],
        libraries=["npyrandom"] * samplers + ["m"] * (not MSVC),
        define_macros=macros,
        depends=SOURCES if stamped else [],
        extra_compile_args=flags,
        extra_link_args=SANITIZERS if CHECKED else [],
    )


class BuildWithPxd(build_ext):
    """Put the public `.pxd` beside its module, where `cimport tsfast.embed` looks for it."""

    def run(self) -> None:
        super().run()
        shutil.copy(PUBLIC_PXD, Path(self.get_ext_fullpath("tsfast.embed")).parent)


modules = [
    extension(".".join(path.relative_to("src").with_suffix("").parts), [path.as_posix()])
    for path in sorted(Path("src").rglob("*.pyx"))
]
setup(
    ext_modules=cythonize(
        [*modules, extension(SHARED, [f"{BUILD}/views.c"])],
        build_dir=BUILD,
        include_path=["src"],
        compiler_directives=DIRECTIVES,
        shared_utility_qualified_name=SHARED,
    ),
    cmdclass={"build_ext": BuildWithPxd},
    options={"build": {"build_base": BUILD}, "build_ext": {"parallel": os.cpu_count()}},
)
