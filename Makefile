# Each target sets up what it needs in .venv.
PYTHON ?= python3
BIN := .venv/bin
# Each worker has one core, so BLAS threads would only wait for each other.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

.PHONY: demo test slow-tests simulations lint vignettes docs benchmark calibration

demo: .venv/with-base
	$(BIN)/pycovtest demo

test: .venv/with-test
	$(PYTEST) -m "not simulation and not slow"

slow-tests: .venv/with-test
	$(PYTEST) -m "slow and not simulation"

simulations: .venv/with-test
	$(PYTEST) -m simulation

lint: .venv/with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

vignettes: .venv/with-dev
	$(BIN)/python vignettes/build.py $(VIGNETTE_OPTIONS)

docs: .venv/with-docs
	$(BIN)/python -m website

benchmark: .venv/with-test
	$(BIN)/python -m benchmarks.speed

calibration: .venv/with-test
	$(BIN)/python -m benchmarks.calibration --record --plots docs/figures
	$(BIN)/python -m benchmarks.real --record
	$(BIN)/python -m benchmarks.coverage --record
	$(BIN)/python -m benchmarks.imputed --record
	$(BIN)/python -m benchmarks.stress --record
	$(BIN)/python -m benchmarks.appendix

$(BIN)/python:
	$(PYTHON) -m venv .venv

# The dev extra holds all the others.
.venv/with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable "$(if $(filter base,$*),.,.[$*])"
	touch $@ $(if $(filter dev,$*),$(addprefix .venv/with-,base test docs))
