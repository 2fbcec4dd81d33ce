PYTHON ?= python3
BIN := .venv/bin
UV := .tools/bin/uv
RUNTIME := .venv/.runtime
DEV := .venv/.dev

.PHONY: run demo test lint dashboards chaos load bench bench-backtest compare regret clean

run: $(RUNTIME)  ## Start the service; options go in ARGS
	$(BIN)/autobid serve $(ARGS)

demo: $(RUNTIME)  ## The same with simulated traffic, and nothing kept
	$(BIN)/autobid demo $(ARGS)

test: $(DEV)
	$(BIN)/pytest -n 3 --dist worksteal $(ARGS)

lint: $(DEV)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

dashboards: $(DEV)
	$(BIN)/python -m deploy.grafana.generate

chaos load: $(DEV)
	$(BIN)/python -m load_tests.$@ $(ARGS)

# Each of these measures, and rewrites its figures in docs/.
bench bench-backtest compare regret: $(DEV)
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m load_tests.$(subst -,_,$@) $(ARGS)

clean:
	rm -rf .venv .tools dist

$(UV):
	$(PYTHON) -m venv .tools
	.tools/bin/pip install --quiet uv==0.13.15

$(RUNTIME): pyproject.toml uv.lock | $(UV)
	$(UV) sync --quiet --frozen --compile-bytecode --inexact --no-dev --all-extras --python $(PYTHON)
	touch $@

$(DEV): pyproject.toml uv.lock | $(UV)
	$(UV) sync --quiet --frozen --compile-bytecode --all-extras --python $(PYTHON)
	touch $@ $(RUNTIME)
