"""Reproduce the paper: `python -m pyroot_fits.run_all` is the same as `pyroot-fits run-all`."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main(["run-all", *sys.argv[1:]]))
