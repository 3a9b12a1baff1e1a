"""Run the command line: `python -m pyroot_fits` is the same as `pyroot-fits`."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
