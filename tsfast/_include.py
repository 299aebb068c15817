"""Where other Cython modules find the public `.pxd`."""

import os


def get_include() -> str:
    """The folder to put on Cython's `include_path`, for `from tsfast.embed cimport Agent`."""
    return os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
