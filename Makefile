# Each target works in a fresh clone: scripts/set_up.py builds .venv on first use.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: all test check-package extended benchmarks environment test-environment

all: environment
	$(BIN)/python -m pyroot_fits.run_all

test: test-environment
	$(BIN)/python -m ruff check .
	$(BIN)/python -m ruff format --check .
	$(BIN)/python -m mypy
	$(BIN)/python -m pytest -q -n 2

check-package: test-environment
	bash scripts/check_package.sh

extended: environment
	$(BIN)/python -m pyroot_fits extended

benchmarks: test-environment
	for benchmark in tests/benchmarks/bench_*.py; do $(BIN)/python $$benchmark || exit 1; done

environment:
	@$(PYTHON) scripts/set_up.py

test-environment:
	@$(PYTHON) scripts/set_up.py test
