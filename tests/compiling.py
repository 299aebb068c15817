"""Build Cython modules against the installed tsfast, as a user would."""

import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

EXAMPLE = Path(__file__).parents[1] / "examples" / "embedding"


def build(folder, *more_sources, optimised=False):
    """The example's module, and one for each further source."""
    sources = [EXAMPLE / "clicks.pyx", *more_sources]
    for path in EXAMPLE / "setup.py", *sources:
        shutil.copy(path, folder)
    env = os.environ | ({} if optimised else {"CFLAGS": "-O0 -g0"})  # which halves the time to build
    subprocess.run([sys.executable, "setup.py", "-q", "build_ext", "--inplace"], cwd=folder, env=env, check=True)
    specs = [importlib.machinery.PathFinder.find_spec(path.stem, [str(folder)]) for path in sources]
    modules = [importlib.util.module_from_spec(spec) for spec in specs]
    for module in modules:
        module.__spec__.loader.exec_module(module)
    return modules
