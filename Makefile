PYTHON ?= $(shell command -v python3.11 || echo python3)
VENV ?= .venv
BIN := $(VENV)/bin
FOLDERS := service classical qpu decompose formula
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: demo test test-bounds lint docs bench reproduce pins clean

demo: $(VENV)/.installed
	$(BIN)/sepsat generate labels --count 3000 --seed 1 -o examples/labels.wcnf
	$(BIN)/sepsat tree examples/labels.wcnf
	$(BIN)/sepsat solve examples/labels.wcnf --sampler neal --strategy pure --time-limit 5 > examples/labels.out; test $$? -eq 10
	tail -n 7 examples/labels.out | cut -c 1-100
	$(BIN)/sepsat verify examples/labels.wcnf examples/labels.out

# Kernels are compiled first, or each test process would compile them again.
test: $(VENV)/.installed-test
	$(BIN)/sepsat compile
	$(BIN)/pytest -q -n 2 --dist worksteal

# The property tests again, with kernels that check every index. numba's cache does not tell those from
# the usual ones, so they have their own. They run briefly, so they are optimised only lightly.
test-bounds: $(VENV)/.installed-test
	NUMBA_BOUNDSCHECK=1 NUMBA_OPT=1 NUMBA_CACHE_DIR="$(CURDIR)/build/checked-kernels" \
		$(BIN)/pytest -q -m hypothesis -p no:cacheprovider

# mypy and import-linter have to see the folders as they are installed, so they run in a tree of links.
lint: $(VENV)/.installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/links/sepsat && mkdir -p build/links
	cp -Rs "$(CURDIR)/sepsat" build/links/
	cp -Rs $(foreach folder,$(FOLDERS),"$(CURDIR)/$(folder)") build/links/sepsat/
	cd build/links && "$(abspath $(BIN))/mypy" --config-file ../../pyproject.toml
	cd build/links && "$(abspath $(BIN))/lint-imports" ../../pyproject.toml

docs: $(VENV)/.installed-test
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs build/site

# make bench [INSTANCES=folder] [BENCH="--seeds 1 --seconds 5"]
bench: $(VENV)/.installed-bench
	$(BIN)/python -m benchmarks.anytime $(INSTANCES) $(BENCH)

# make reproduce [CARSEQ=folder]
reproduce: $(VENV)/.installed
	$(BIN)/python -m benchmarks.reproduce $(CARSEQ)

pins:
	$(BIN)/python -m pip list --format freeze --exclude-editable --exclude pip --exclude setuptools > constraints.txt

# numba notices a change to a kernel's own file, but not to a kernel that it calls in another.
clean:
	find . -path ./$(VENV) -prune -o -name '*.nb[ci]' -type f -exec rm {} +

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt $(wildcard compat/*.p*) | $(BIN)/python
	$(INSTALL) .
	touch $@

$(VENV)/.installed-%: pyproject.toml constraints.txt $(wildcard compat/*.p*) | $(BIN)/python
	$(INSTALL) '.[$*]'
	touch $@
