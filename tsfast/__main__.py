"""`python -m tsfast` is the `tsfast` command."""

import sys

from ._cli import main

sys.exit(main())
