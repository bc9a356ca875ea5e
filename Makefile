PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint bench results pretrained

demo: $(VENV)/.train
	$(BIN)/dualconn demo

test: $(VENV)/.test
	$(BIN)/pytest -n auto --maxprocesses 4

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: $(VENV)/.bench
	$(BIN)/python benchmarks/run.py

# The tables of docs/results.md. Finished runs are kept, so repeating this resumes it.
results: $(VENV)/.train
	PATH="$(abspath $(BIN)):$$PATH" sh benchmarks/results.sh

pretrained: $(VENV)/.train
	$(BIN)/dualconn train --algo imitation --tune mixed=true --out runs/pretrained
	cp runs/pretrained/policy.npz train/dualconn_train/saved/pretrained.npz

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "dualconn needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

# One marker for each extra that is installed.
$(VENV)/.train $(VENV)/.test $(VENV)/.bench: $(VENV)/.%: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing dualconn[$*] into $(VENV). The first time takes a few minutes."
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[$*]"
	@touch $@
