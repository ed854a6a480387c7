PYTHON ?= python$(shell cat .python-version)
WORKERS ?= --numprocesses=auto --maxprocesses=4 --dist=worksteal
BIN := .venv/bin
INSTALLED := .venv/installed
SOURCES := pyproject.toml setup.py $(shell find pyscf_sphere -name "*.[ch]")
SANITIZERS := -fsanitize=address,undefined -fno-sanitize-recover=all -g
RUNTIMES = $(foreach name,libasan.so libstdc++.so,$(shell $(CC) -print-file-name=$(name)))

# The tests that compare each C kernel with its NumPy reference.
KERNEL_TESTS := integrals/test_kernels.py geometry/test_thomson.py qmc/test_walk.py \
	fci/test_product.py \
	fci/test_levels.py::test_the_product_in_c_is_its_reference_on_any_number_of_threads \
	qmc/test_monte_carlo_interactions.py::test_the_kernels_give_the_pair_energy_and_the_reference_local_energy
QUICK_TESTS := storage scf/test_localised.py geometry/test_symmetry.py test_plugin.py \
	$(KERNEL_TESTS) test_examples.py::test_page

.PHONY: run test test-slow test-released-nodes test-oldest test-aarch64 sanitize docs clean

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

test-released-nodes: $(INSTALLED)
	$(BIN)/pytest -m slow -k released_node_check tests/qmc

test-oldest:
	.ci/oldest $(addprefix tests/,$(QUICK_TESTS))

test-aarch64: $(INSTALLED)
	.ci/aarch64 $(addprefix tests/,$(KERNEL_TESTS))

# The kernels' tests on a copy of the package that is built with AddressSanitizer and UBSan.
sanitize: $(INSTALLED)
	rm -rf build/sanitize && mkdir -p build/sanitize
	cp -r pyscf_sphere tests setup.py pyproject.toml README.md build/sanitize
	rm build/sanitize/pyscf_sphere/native/*.so
	CFLAGS="$(SANITIZERS)" LDFLAGS="$(SANITIZERS)" $(BIN)/pip install --quiet --no-deps \
		--target build/sanitize/tests build/sanitize/.
	nm build/sanitize/tests/pyscf_sphere/native/_generic* | grep -q __asan_report
	cd build/sanitize/tests && LD_PRELOAD="$(RUNTIMES)" ASAN_OPTIONS=detect_leaks=0 \
		../../../$(BIN)/python -m pytest -qs $(KERNEL_TESTS) integrals/test_invariants.py

docs: $(INSTALLED)
	$(BIN)/mkdocs build --strict

clean:
	rm -rf .venv build *.egg-info pyscf_sphere/native/*.so

$(INSTALLED): $(SOURCES)
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@
