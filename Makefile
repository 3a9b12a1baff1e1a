# Each target works in a fresh clone: scripts/set_up.py builds .venv on first use.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: all test quick lint docs pictures check-package extended benchmarks environment test-environment

all: environment
	$(BIN)/python -m pyroot_fits.run_all

test: lint
	$(BIN)/python -m pytest -q -n 2

# tests/quick.txt lists the files of every layer that cover the most in the least time.
quick: lint
	$(BIN)/python -m pytest -q -n 2 @tests/quick.txt

lint: test-environment
	$(BIN)/python -m ruff check .
	$(BIN)/python -m ruff format --check .
	$(BIN)/python -m mypy

# It always starts afresh, since Sphinx does not see a change in a parser or a removed page.
docs:
	@$(PYTHON) scripts/set_up.py docs
	rm -rf build/site build/doctrees
	$(BIN)/python -m sphinx --quiet --fail-on-warning --conf-dir docs --doctree-dir build/doctrees . build/site
	@echo "Open build/site/index.html"

pictures: environment
	bash scripts/draw_pictures.sh

check-package: test-environment
	bash scripts/check_package.sh

extended: environment
	$(BIN)/python -m pyroot_fits extended

benchmarks: test-environment
	for benchmark in tests/benchmarks/bench_*.py; do $(BIN)/python $$benchmark || exit 1; done

environment:
	@$(PYTHON) scripts/set_up.py

test-environment:
	@$(PYTHON) scripts/set_up.py test docs
