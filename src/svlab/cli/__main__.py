"""Run the `svlab` command as `python -m svlab.cli`."""

import sys

from svlab.cli import main

sys.exit(main())
