PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo serve test lint bench

install: .venv/.installed

.venv/.installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "ess-dispatch needs Python 3.11 or newer: make PYTHON=python3.11")'
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[dev]'
	touch $@

demo: install
	@$(BIN)/ess-dispatch demo

serve: install
	@$(BIN)/ess-dispatch serve $(ARGS)

test: install
	$(BIN)/python -m pytest -n 2 $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: install
	$(BIN)/python -m benchmarks.solver $(PRICES)
	$(BIN)/python -m benchmarks.backtest $(PRICES)
	$(BIN)/python -m benchmarks.reader
	$(BIN)/python -m benchmarks.service $(PRICES)
