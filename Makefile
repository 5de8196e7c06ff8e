PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
OLD_DUCKDB := .venv/old-duckdb
PYTEST := $(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

.PHONY: run test test-all lint ui benchmark

run: $(INSTALLED)
	$(BIN)/outlive run $(ARGS)

test: $(INSTALLED) $(OLD_DUCKDB)
	$(PYTEST) -m 'not slow' $(ARGS)

test-all: $(INSTALLED) $(OLD_DUCKDB)
	$(PYTEST) $(ARGS)

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# ARGS names the folder that holds australia/ and other/. pystmomo asks for pandas 2, so it is
# installed without its requirements.
benchmark: $(INSTALLED)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[benchmarks]'
	$(BIN)/python -m pip install --quiet --no-deps pystmomo==0.1.1
	$(BIN)/python -m benchmarks.aggregation
	$(BIN)/python -m benchmarks.reading
	$(BIN)/python -m benchmarks.pension_annuity
	$(BIN)/python -m benchmarks.million_pensions
	$(BIN)/python -m benchmarks.challengers $(ARGS)/other
	$(BIN)/python -m benchmarks.posterior $(ARGS)/australia
	$(BIN)/python -m benchmarks.recovery $(ARGS)/australia
	$(BIN)/python -m benchmarks.shocks $(ARGS)
	$(BIN)/python -m benchmarks.countries $(ARGS)/countries
	$(BIN)/python -m benchmarks.revision $(ARGS)/australia
	$(BIN)/python -m benchmarks.revision_backtest $(ARGS)/countries
	home=$$(mktemp -d)/home && $(BIN)/python -m benchmarks.refresh $(ARGS)/australia $$home \
		&& $(BIN)/python -m benchmarks.run_off $$home && rm -r $$home

ui: $(INSTALLED)
	$(BIN)/outlive ui $(ARGS)

$(INSTALLED): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Outlive needs Python 3.11 or later: name one with make PYTHON=python3.11")'
	@echo "Installing Outlive into .venv; this takes a few minutes, once."
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --compile --constraint constraints.txt --editable '.[dev]'
	touch $@

# The oldest client that must read the warehouse. It has no wheel for Python 3.13 and later, where
# its test is skipped.
$(OLD_DUCKDB): | $(INSTALLED)
	-$(BIN)/python -m pip install --quiet --no-deps --only-binary :all: --target $@ duckdb==1.0.0
