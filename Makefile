PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

SHIPPED := pretrained pretrained-queue pretrained-stale pretrained-multi-ap pretrained-cochannel

.PHONY: demo test lint integrations docs bench results $(SHIPPED)

demo: $(VENV)/.train
	$(BIN)/dualconn demo

test: $(VENV)/.test
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

integrations: $(VENV)/.integrations
	$(BIN)/pytest -n auto --maxprocesses 4 tests/integrations

# The manual, into site/. A broken link fails the build.
docs: $(VENV)/.docs
	$(BIN)/mkdocs build --strict

bench: $(VENV)/.bench
	$(BIN)/python benchmarks/run.py

# The tables of the docs. Repeating this resumes it.
results: $(VENV)/.bench
	$(BIN)/python benchmarks/results.py

# The shipped policies. One that has a SECOND recipe is trained further by it, from its first run.
pretrained: RECIPE = --algo imitation --scenario broad --horizon 10 --tune 'users=[3,6,8,8,12,24,64]'
pretrained: SECOND = --algo imitation --scenario broadest --horizon 10 --steps 600000 \
	--tune learning_rate=3e-4 --tune 'users=[3,6,8,8,12,24,64]'
pretrained-queue: RECIPE = --algo group --network backlogs --env DualConnQueue-v0 --action prices \
	--scenario broadest --tune 'users=[1,2,4,8,8,8,8,8,8,8,16,40]' \
	--tune 'varied={max_deadline=[1,2,4,4,4,4,4,4,8,20], price_late=[12,30,30,30,30,30,30,100,1000]}'
pretrained-stale: RECIPE = --algo group --network forecasts --env DualConnStale-v0 \
	--scenario broader --tune 'users=[1,3,8,8,8,8,8,24]' \
	--tune 'varied={csi_delay=[0,1,1,1,1,1,1,1,2,4], csi_error_db=[0,0,0,0,0,0,0,0,1,3]}'
pretrained-stale: SECOND = --algo group --network forecasts --env DualConnStale-v0 \
	--scenario broadest --steps 1000000 --tune learning_rate=6e-4 --tune noise=0.12 \
	--tune 'users=[1,2,4,8,8,8,8,24]' \
	--tune 'varied={csi_delay=[0,1,1,1,1,1,1,1,2,4], csi_error_db=[0,0,0,0,0,0,0,0,1,3]}'
pretrained-multi-ap: RECIPE = --algo fitted_q --env DualConnMultiAP-v0 --action association \
	--scenario multi-ap-broader --steps 4500000 \
	--tune 'users=[8,4,8,3,14,8,6,8,30]' --tune 'aps=[3,5,3,2,4,3,4,3,13]'
pretrained-cochannel: RECIPE = --algo group --network plans --env DualConnCoChannel-v0 \
	--scenario cells-broad --horizon 10 --steps 4000000 \
	--tune 'users=[8,3,8,12,8,24,8,6,8,12]' --tune 'aps=[3,2,3,7,3,3,3,4,1,4]' \
	--tune 'varied={price_energy=[0,0,0,0,0.01,0.03,0.1,0.1,0.1,0.3,1,3], price_late=[12,30,30,30,30,30,30,100]}'
$(SHIPPED): $(VENV)/.train
	$(BIN)/dualconn train $(RECIPE) --out runs/$@
	$(if $(SECOND),$(BIN)/dualconn train $(SECOND) --tune start=runs/$@ --out runs/$@-second)
	cp runs/$@$(if $(SECOND),-second)/policy.npz train/dualconn_train/envs/*/$@.npz

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "dualconn needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

# One marker for each extra that is installed.
$(addprefix $(VENV)/.,train test bench integrations docs): $(VENV)/.%: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing dualconn[$*] into $(VENV). The first time takes a few minutes."
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[$*]"
	@touch $@
