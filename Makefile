# Every target sets up what it needs, in .venv.
# The first Python that suits. If none does, the check of python3 says what is needed.
PYTHON ?= $(shell for python in python3 python3.14 python3.13 python3.12 python3.11; do \
	$$python scripts/check_machine.py 2>/dev/null && echo $$python && exit; done; echo python3)
# Relative, as the folder's path may hold spaces.
BIN := .venv/bin
export PATH := $(CURDIR)/$(BIN):$(PATH)
INSTALL := -m pip install --quiet --disable-pip-version-check
PYTEST := -m pytest -n auto --maxprocesses 4 --dist loadscope --no-loadscope-reorder -rfEs
PORT ?= 8000
PYODIDE = $(shell node -p "require('./web/package.json').dependencies.pyodide")

.PHONY: book serve packages test quick oldest lab benchmark pdf refresh lint clean

# Jupyter Book's own advice is to open the site as a file, which cannot run. Errors go to stderr.
book: .venv/installed
	rm -rf _build/html _build/built _build/.doctrees _build/jupyter_execute
	$(BIN)/jupyter-book build . --warningiserror --keep-going --quiet >/dev/null
	@touch _build/built
	@echo "To read the book, run 'make serve' and open the address that it gives."

# It builds if there is no whole site, if the site's own code is newer, or if Node has since come.
serve: .venv/installed
	@test -f _build/built -a -f _build/html/index.html \
		&& test -z "$$(find web _ext _static -name node_modules -prune -o -name '.*' -prune \
			-o -type f ! -name '*.pyc' -newer _build/built -print)" \
		&& { test -d _build/html/live || ! $(BIN)/python -m web.tools 2>/dev/null; } \
		|| { echo "Building the book, which takes a few minutes."; $(MAKE) book >/dev/null; }
	@exec $(BIN)/python -m web.serve _build/html --port $(PORT)

# Adds Matplotlib, SciPy, CVXPY and the rest to the built site, from Pyodide's distribution.
packages: .venv/installed
	@PYODIDE_DISTRIBUTION_URL="$${PYODIDE_DISTRIBUTION_URL:-https://cdn.jsdelivr.net/pyodide/v$(PYODIDE)/full/}" \
		$(BIN)/python -m web.distribution _build/html

# The browser's tests come first, so that no core waits for the longest of them at the end.
test: book
	$(BIN)/python -m tests.browser
	OMP_NUM_THREADS=1 $(BIN)/python $(PYTEST) --nbval --nbval-current-env tests chapters uavlib

# A sample of the library's tests, without the book. conftest.py chooses it.
quick: .venv/installed
	OMP_NUM_THREADS=1 $(BIN)/python $(PYTEST) --quick tests uavlib \
		--ignore tests/book --ignore tests/browser.py

# The library's tests, on the oldest versions that pyproject.toml allows.
# The ignored warning is the old Matplotlib's use of pyparsing.
oldest: .venv-oldest/installed
	OMP_NUM_THREADS=1 .venv-oldest/bin/python $(PYTEST) tests uavlib \
		--ignore tests/book --ignore tests/browser.py -W ignore::pyparsing.PyparsingDeprecationWarning

# In a container the only user is often root.
lab: .venv/installed
	$(BIN)/jupyter lab chapters/index.ipynb --ServerApp.root_dir=. --allow-root \
		--MappingKernelManager.transport_encryption=auto

# SCIP is installed only for a run that includes it.
benchmark: .venv/installed $(if $(filter scip,$(or $(ONLY),scip)),.venv/installed-benchmark)
	$(BIN)/python -m benchmarks $(ONLY)

pdf: .venv/installed
	@command -v latexmk >/dev/null && command -v xelatex >/dev/null || \
		{ echo "make pdf needs TeX, with latexmk and xelatex: see docs/contributing.md."; exit 1; }
	rm -rf _build/pdf
	$(BIN)/jupyter-book build . --builder latex --path-output _build/pdf --warningiserror --keep-going --quiet
	$(MAKE) -C _build/pdf/_build/latex LATEXMKOPTS="-silent -halt-on-error -Werror"
	cp _build/pdf/_build/latex/book.pdf _build/book.pdf
	@echo "Open _build/book.pdf."

refresh: .venv/installed
	UAVLIB_CONTROLS=still $(BIN)/jupyter nbconvert --to notebook --execute --inplace \
		--KernelManager.transport_encryption=auto \
		--ExecutePreprocessor.record_timing=False --ExecutePreprocessor.timeout=600 \
		--CoalesceStreamsPreprocessor.enabled=True chapters/*.ipynb

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/python -m web.tools
	npm --prefix web run --silent lint

clean:
	rm -rf _build

# pip would compile on one core. Like pip, we pass over the few files that do not compile.
.venv/installed: requirements.txt pyproject.toml
	@"$(PYTHON)" scripts/check_machine.py
	test -x $(BIN)/pip || "$(PYTHON)" -m venv .venv
	$(BIN)/python $(INSTALL) --no-compile -r requirements.txt -e .
	$(BIN)/python -W ignore -m compileall -qq -j0 .venv/lib || true
	touch $@

.venv/installed-benchmark: .venv/installed
	$(BIN)/python $(INSTALL) -c requirements.txt -e '.[benchmark]'
	touch $@

.venv-oldest/installed: requirements.txt pyproject.toml scripts/oldest_pins.py
	@"$(PYTHON)" -c 'import sys; sys.exit(sys.version_info[:2] != (3, 11) and "The oldest versions need the oldest Python: make oldest PYTHON=python3.11")'
	"$(PYTHON)" -m venv --clear .venv-oldest
	.venv-oldest/bin/python scripts/oldest_pins.py > .venv-oldest/pins.txt
	.venv-oldest/bin/python $(INSTALL) --only-binary :all: -r .venv-oldest/pins.txt -e '.[gis]'
	touch $@
