PYTHON ?= python3
WORKERS ?= --numprocesses=auto --maxprocesses=4 --dist=worksteal
BIN := .venv/bin
INSTALLED := .venv/installed
SOURCES := pyproject.toml setup.py $(shell find pyscf_sphere -name "*.[ch]")
SANITIZERS := -fsanitize=address,undefined -fno-sanitize-recover=all -g
RUNTIMES = $(foreach name,libasan.so libstdc++.so,$(shell $(CC) -print-file-name=$(name)))

.PHONY: run test test-slow sanitize clean

run: $(INSTALLED)
	$(BIN)/python examples/01_first_run.py

test: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest $(WORKERS)

test-slow: $(INSTALLED)
	$(BIN)/pytest $(WORKERS) -m slow

# The kernels' tests on a copy of the package that is built with AddressSanitizer and UBSan.
sanitize: $(INSTALLED)
	rm -rf build/sanitize && mkdir -p build/sanitize
	cp -r pyscf_sphere tests setup.py pyproject.toml README.md build/sanitize
	rm build/sanitize/pyscf_sphere/native/*.so
	CFLAGS="$(SANITIZERS)" LDFLAGS="$(SANITIZERS)" $(BIN)/pip install --quiet --no-deps \
		--target build/sanitize/tests build/sanitize/.
	nm build/sanitize/tests/pyscf_sphere/native/_generic* | grep -q __asan_report
	cd build/sanitize/tests && LD_PRELOAD="$(RUNTIMES)" ASAN_OPTIONS=detect_leaks=0 \
		../../../$(BIN)/python -m pytest -qs integrals geometry/test_thomson.py qmc/test_walk.py

clean:
	rm -rf .venv build *.egg-info pyscf_sphere/native/*.so

$(INSTALLED): $(SOURCES)
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@
