"""Build the Cython sources in `src/` into the `tsfast` package.

TSFAST_CHECKED=1 gives the checked build: bounds checks, the kernels' own assertions, and the address and
undefined-behaviour sanitizers.

Each compiled module is kept in `build/modules`, or in TSFAST_BUILD_CACHE, under a digest of all that went into it.
File times cannot serve, since pip builds in a new environment each time, and would compile everything again.
"""

import hashlib
import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version
from pathlib import Path

import numpy as np
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

CHECKED = os.environ.get("TSFAST_CHECKED") == "1"
MSVC = sys.platform == "win32"
CACHE = Path(os.environ.get("TSFAST_BUILD_CACHE", "build/modules"))
SHARED = "tsfast._core.views"  # Cython's memoryview support, compiled once for all the modules
PUBLIC_PXD = Path("src/tsfast/embed.pxd")
SOURCES = sorted(Path("src").rglob("*.p[xy][dix]"))

DIRECTIVES = {
    "language_level": 3,
    "boundscheck": CHECKED,
    "initializedcheck": CHECKED,
    "wraparound": False,
    "cdivision": True,
    "auto_pickle": False,
    "emit_code_comments": False,  # quoting the source in the C only slows the build
    "show_performance_hints": not CHECKED,
}
SANITIZERS = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
# Never -ffast-math: a zero likelihood is -inf. No fused multiply-add either, so that the AVX2 and the
# portable passes agree bit for bit.
FLAGS = ["-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math"]
FLAGS += ["-O1", "-g1", *SANITIZERS] if CHECKED else ["-O3", "-g0"]
TRANSLATE = """
import gc, json, sys
gc.set_threshold(200_000)  # Cython's syntax trees live long, so frequent collections only cost time
from Cython.Compiler.Main import setuptools_main
for sys.argv[1:] in json.load(sys.stdin):
    setuptools_main()
"""


def digest(*parts: object) -> str:
    texts = (part.read_text("utf-8") if isinstance(part, Path) else part for part in parts)
    return hashlib.sha256(repr(list(texts)).encode()).hexdigest()[:16]


def read_by(source: Path) -> list[Path]:
    """A module's own files, and all that it cimports or includes, at any depth."""
    found = [path for path in (source, source.with_suffix(".pxd")) if path.exists()]
    for path in found:
        for module, included in re.findall(r'^from (tsfast\S+) cimport|^include "(.+)"', path.read_text("utf-8"), re.M):
            needed = path.with_name(included) if included else Path("src", *module.split(".")).with_suffix(".pxd")
            found += [needed] * (needed not in found)
    return found


def avx2_flags(target: str) -> list[str]:
    """By the platform built for, which may not be this machine's. Elsewhere the module is built but never chosen."""
    if target.startswith("macosx"):  # one command may compile for several architectures
        return ["-Xarch_x86_64", "-mavx2"]
    return ["/arch:AVX2"] if target == "win-amd64" else ["-mavx2"] * target.endswith(("x86_64", "amd64"))


def extension(name: str, sources: list[str]) -> Extension:
    flags = [] if MSVC else list(FLAGS)
    if name.endswith("_avx2"):
        flags += avx2_flags(sysconfig.get_platform())
    macros = [("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION"), ("TSFAST_CHECKED", str(int(CHECKED)))]
    if name.endswith(".stamp"):  # a saved agent's working arrays are valid only for the kernels that wrote them
        macros.append(("TSFAST_SOURCES", f"0x{digest(*SOURCES)}ULL"))
    libraries = ["npyrandom", "npymath"] * name.endswith(".seeds")  # NumPy's samplers, which it ships for linking
    return Extension(
        name,
        sources,
        include_dirs=[np.get_include()],
        libraries=libraries + ["m"] * (not MSVC),
        library_dirs=[str(Path(np.__file__).with_name(part) / "lib") for part in ("random", "_core")],
        define_macros=macros,
        extra_compile_args=flags,
        extra_link_args=SANITIZERS if CHECKED else [],
    )


class Build(build_ext):
    def finalize_options(self) -> None:
        super().finalize_options()
        # Set here because an editable install makes this command afresh, without the options given to `setup`.
        self.parallel, self.force = self.parallel or os.cpu_count(), True

    def run(self) -> None:
        super().run()
        shutil.copy(PUBLIC_PXD, Path(self.get_ext_fullpath("tsfast.embed")).parent)  # where a cimport looks

    def build_extensions(self) -> None:
        self.kept = {ext.name: CACHE / f"{ext.name}-{self.digest_of(ext)}" for ext in self.extensions}
        self.translate([ext for ext in self.extensions if not self.kept[ext.name].exists()])
        self.extensions.sort(key=lambda ext: -sum(map(os.path.getsize, ext.sources)))  # so that no core ends alone
        super().build_extensions()

    def build_extension(self, ext: Extension) -> None:
        built, kept = Path(self.get_ext_fullpath(ext.name)), self.kept[ext.name]
        if kept.exists():
            built.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(kept, built)
            return
        super().build_extension(ext)
        CACHE.mkdir(parents=True, exist_ok=True)
        os.replace(shutil.copy(built, f"{kept}.{os.getpid()}"), kept)  # another build may share the folder

    def digest_of(self, ext: Extension) -> str:
        commands = [getattr(self.compiler, name, None) for name in ("compiler_so", "linker_so")]
        commands = [[word for word in command or () if sys.prefix not in word] for command in commands]
        tools = sys.version, sysconfig.get_config_var("EXT_SUFFIX"), np.__version__, version("Cython"), commands
        files = [path for source in ext.sources for path in read_by(Path(source))]
        return digest(tools, DIRECTIVES, ext.define_macros, ext.extra_compile_args, ext.extra_link_args, *files)

    def translate(self, extensions: list[Extension]) -> None:
        """Replace each one's sources by C. A process takes many, since Cython is slower to start than to translate."""
        directives, commands = ",".join(f"{name}={value}" for name, value in DIRECTIVES.items()), []
        for ext in extensions:
            target = Path(self.build_temp, *ext.name.split(".")).with_suffix(".c")
            target.parent.mkdir(parents=True, exist_ok=True)
            options = [f"--generate-shared={target}"]
            if ext.sources:
                options = [f"--shared={SHARED}", f"--module-name={ext.name}", "-Isrc", "-o", str(target), *ext.sources]
            commands.append(["-X", directives, *options])
            ext.sources = [str(target)]

        def run(share: list[list[str]]) -> None:
            subprocess.run([sys.executable, "-c", TRANSLATE], input=json.dumps(share), text=True, check=True)

        # The shared module is made under other settings, so it has a process to itself.
        alone = [[command] for command, ext in zip(commands, extensions, strict=True) if ext.name == SHARED]
        rest, count = [command for command in commands if [command] not in alone], int(self.parallel or 1)
        with ThreadPoolExecutor(count + 1) as pool:
            list(pool.map(run, filter(None, [*alone, *(rest[i::count] for i in range(count))])))


modules = [
    extension(".".join(path.relative_to("src").with_suffix("").parts), [path.as_posix()])
    for path in SOURCES
    if path.suffix == ".pyx"
]
setup(ext_modules=[*modules, extension(SHARED, [])], cmdclass={"build_ext": Build})
