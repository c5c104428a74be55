# Every target sets up what it needs in $(VENV).
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test slow desktop lint docs notebooks benchmark peers gpu-census mutants

demo: $(VENV)/.installed
	$(BIN)/jaxinv curve --demand example:yaz/steak --lead-time 2 --plot curve.png

test: $(VENV)/.installed-dev
	$(BIN)/pytest -n 2 --dist loadfile -m "not slow and not notebook and not desktop"

slow: $(VENV)/.installed-dev
	$(BIN)/pytest -n 2 --dist loadfile -m slow

# Needs Debian's chromium, libreoffice-calc and poppler-utils, or the same programs on the PATH.
desktop: $(VENV)/.installed-dev
	$(BIN)/pytest -n 2 --dist loadfile -m desktop

lint: $(VENV)/.installed-dev $(VENV)/numpy-types/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PYTHONPATH=$(VENV)/numpy-types $(BIN)/mypy

docs: $(VENV)/.installed-docs
	$(BIN)/mkdocs build
	@echo "Open site/index.html, or for search too: $(BIN)/mkdocs serve"

notebooks: $(VENV)/.installed-dev
	$(BIN)/pytest -n 2 -m notebook

mutants: $(VENV)/.installed-dev
	$(BIN)/python experiments/mutants.py

benchmark: $(VENV)/.installed
	$(BIN)/python experiments/benchmark.py

gpu-census: .venv-gpu/.installed
	JAX_PLATFORMS=cpu .venv-gpu/bin/python experiments/gpu_census.py

# XLA's compiler for CUDA, which runs without a GPU, on Linux. This jax needs Python 3.12 or later.
GPU_PYTHON ?= $(shell for python in $(PYTHON) python3.12 python3.13 $(HOME)/.pyenv/versions/3.1[23]*/bin/python; \
	do $$python -c 'import sys; assert sys.version_info >= (3, 12)' 2>/dev/null && echo $$python && break; done)
.venv-gpu/.installed: pyproject.toml
	$(or $(GPU_PYTHON),$(error The census needs Python 3.12 or later: set GPU_PYTHON)) -m venv .venv-gpu
	.venv-gpu/bin/pip install --quiet --editable . jax==0.11.2 jax-cuda13-plugin==0.11.2 nvidia-cuda-nvcc
	touch $@

# The benchmark's peers need Python 3.12. mdpax would pull in CUDA without --no-deps.
peers:
	python3.12 -m venv .venv-dynaplex
	.venv-dynaplex/bin/pip install --quiet dynaplex
	python3.12 -m venv .venv-mdpax
	.venv-mdpax/bin/pip install --quiet jax chex hydra-core jaxtyping loguru numpyro orbax-checkpoint
	.venv-mdpax/bin/pip install --quiet --no-deps mdpax

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/.installed

# mypy reads the types of this NumPy, and the tests run on the newest. With the overloaded ufuncs of
# NumPy 2.6, mypy takes minutes over single lines.
$(VENV)/numpy-types/.installed: $(VENV)/.installed-dev
	$(BIN)/pip install --quiet --upgrade --target $(@D) "numpy<2.6"
	touch $@

$(VENV)/.installed-docs: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable ".[docs]"
	touch $@ $(VENV)/.installed
