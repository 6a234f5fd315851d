PYTHON ?= python3
BIN := .venv/bin
SERVICE := api cli migrations models worker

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

# mypy and import-linter cannot follow pyproject.toml's package-dir, so they read a tree of links in the installed shape.
lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@rm -rf build/lint && mkdir -p build/lint/ess_dispatch
	@for path in ess_dispatch/* $(SERVICE); do ln -s "../../../$$path" build/lint/ess_dispatch/; done
	cd build/lint && ../../$(BIN)/mypy --config-file ../../pyproject.toml --cache-dir ../mypy -p ess_dispatch
	cd build/lint && ../../$(BIN)/lint-imports --no-cache ../../pyproject.toml

bench: install
	$(BIN)/python -m benchmarks.solver $(PRICES)
	$(BIN)/python -m benchmarks.service $(PRICES)
