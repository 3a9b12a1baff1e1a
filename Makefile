# Each target works in a fresh clone: scripts/set_up.py builds $(VENV) on first use.
PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
SET_UP := $(PYTHON) scripts/set_up.py --venv $(VENV) $(if $(LOWEST),--lowest)
IN_CONDA := bash scripts/in_conda.sh

.PHONY: all test quick lint docs pictures check-package extended benchmarks environment test-environment
.PHONY: test-conda test-versions check-paper headlines

all: environment
	$(BIN)/python -m pyroot_fits.run_all

test: lint
	$(BIN)/python -m pytest -q -n 2

# tests/quick.txt lists the files of every layer that cover the most in the least time.
quick: lint
	$(BIN)/python -m pytest -q -n 2 @tests/quick.txt

# mypy's verdict follows the versions of Python and of NumPy's annotations, so both are fixed.
lint: test-environment
	$(BIN)/python -m ruff check .
	$(BIN)/python -m ruff format --check .
	PYTHONPATH=$(VENV)/annotations $(BIN)/python -m mypy --python-version 3.11

check-paper: all
	$(BIN)/python -m pyroot_fits crosscheck
	git diff --exit-code -- output

test-conda:
	$(IN_CONDA) latest '' check-paper test

test-versions:
	$(IN_CONDA) oldest 'python=3.10 root_base=6.32' check-paper test LOWEST=1
	$(IN_CONDA) root-6.36 'root_base=6.36' check-paper test

# It always starts afresh, since Sphinx does not see a change in a parser or a removed page.
docs:
	@$(SET_UP) docs
	rm -rf build/site build/doctrees
	$(BIN)/python -m sphinx --quiet --fail-on-warning --conf-dir docs --doctree-dir build/doctrees . build/site
	@echo "Open build/site/index.html"

pictures: all
	bash scripts/draw_pictures.sh $(BIN)

check-package: test-environment
	bash scripts/check_package.sh $(BIN)

extended: environment
	$(BIN)/python -m pyroot_fits extended

benchmarks: test-environment
	for benchmark in tests/benchmarks/bench_*.py; do $(BIN)/python $$benchmark || exit 1; done

headlines: test-environment
	$(BIN)/python tests/benchmarks/bench_fits.py --quick
	$(BIN)/python tests/benchmarks/bench_study.py --quick

environment:
	@$(SET_UP)

test-environment:
	@$(SET_UP) test docs
