PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
SOURCES := pyproject.toml setup.py $(shell find pyscf_sphere -name "*.[ch]")

.PHONY: run test test-slow sanitize clean

run: $(INSTALLED)
	$(BIN)/python examples/01_first_run.py

test: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest

test-slow: $(INSTALLED)
	$(BIN)/pytest -m slow

clean:
	rm -rf .venv build *.egg-info pyscf_sphere/native/*.so

$(INSTALLED): $(SOURCES)
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@
