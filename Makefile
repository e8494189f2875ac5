# Each target sets up what it needs in .venv. PYTHON must be 3.11 or newer.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-pairs test-pretrained lint docs bench reference

demo: .venv/.installed
	$(BIN)/mes evaluate configs/digits.yaml

# The tests run in one process a core, so BLAS gets one thread in each.
test: lint
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto

# `make test` takes a quarter of the pairs of features, to stay well under ten minutes. These are the rest.
test-pairs: .venv/.developing
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto -m exhaustive tests/mes/life_cycle

# These need PyTorch and download about 500 MB of models, so they have an environment of their own.
test-pretrained: .venv-pretrained/.installed
	.venv-pretrained/bin/pytest -q -m pretrained tests/mes/adapters/test_huggingface.py tests/journeys/test_services.py

lint: .venv/.developing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Builds the manual into out/site. A broken link or a malformed docstring fails the build.
docs: .venv/.documenting
	$(BIN)/mkdocs build

bench: .venv/.installed
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.auto_speed
	$(BIN)/python -m benchmarks.update_speed
	$(BIN)/python -m benchmarks.document_speed

reference: .venv/.installed
	$(BIN)/python docs/reference.py

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.developing: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@ .venv/.installed

.venv/.documenting: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[docs]"
	touch $@ .venv/.installed

.venv-pretrained/.installed: pyproject.toml
	$(PYTHON) -m venv .venv-pretrained
	.venv-pretrained/bin/pip install --quiet torch==2.13.0
	.venv-pretrained/bin/pip install --quiet --editable ".[chat,huggingface]" pytest sentence-transformers
	touch $@
