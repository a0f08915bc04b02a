PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
PEERS := .venv-peers

.PHONY: demo test docs wheel-check accuracy bench gmp

demo: $(VENV)/.run
	$(BIN)/efgm analyze efgm_geometry/app/simulated_losses.csv

test: $(VENV)/.dev docs
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n 2

docs: $(VENV)/.dev
	$(BIN)/mkdocs build --strict

# Builds a wheel, and runs it from a new environment outside the checkout.
wheel-check: $(VENV)/.dev
	set -e; work=$$(mktemp -d); trap 'rm -rf "$$work"' EXIT; \
	$(BIN)/python -m build --wheel --outdir "$$work" . > /dev/null; \
	$(PYTHON) -m venv "$$work/env"; cd "$$work"; env/bin/pip install -q *.whl; \
	env/bin/efgm analyze env/lib/*/site-packages/efgm_geometry/app/simulated_losses.csv \
		--level 0.99 --report report.html; \
	env/bin/efgm vertices 4 > /dev/null

accuracy: $(VENV)/.dev
	$(BIN)/python -m benchmarks.accuracy

bench: $(PEERS)/.ready
	$(PEERS)/bin/python -m benchmarks.peers
	$(PEERS)/bin/python -m benchmarks.scaling

$(VENV)/.run: pyproject.toml | gmp
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q -e .
	touch $@

$(VENV)/.dev: pyproject.toml | gmp
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q -e '.[dev]'
	touch $@ $(VENV)/.run

$(PEERS)/.ready: pyproject.toml benchmarks/requirements.txt | gmp
	$(PYTHON) -m venv $(PEERS)
	$(PEERS)/bin/pip install -q -e . -r benchmarks/requirements.txt
	touch $@

# pycddlib is built from source, and needs GMP's headers.
gmp:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || { \
		echo 'Python 3.11 or later is needed; name one with make PYTHON=python3.12' >&2; exit 1; }
	@$(CC) $(CPPFLAGS) $(CFLAGS) -E -include gmp.h -x c /dev/null > /dev/null 2>&1 || { \
		echo 'The GMP headers, or a C compiler, are missing. Install the system package:' >&2; \
		echo '  Debian, Ubuntu   sudo apt-get install libgmp-dev' >&2; \
		echo '  Fedora, RHEL     sudo dnf install gmp-devel' >&2; \
		echo '  macOS            brew install gmp, then add it to CFLAGS and LDFLAGS' >&2; exit 1; }
