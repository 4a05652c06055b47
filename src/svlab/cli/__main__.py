"""`python -m svlab.cli` is the `svlab` command."""

import sys

from svlab.cli import main

sys.exit(main())
