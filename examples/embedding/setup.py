"""Build every `.pyx` in this folder against the installed tsfast."""

from Cython.Build import cythonize
from setuptools import setup

import tsfast

setup(ext_modules=cythonize("*.pyx", include_path=[tsfast.get_include()]))
