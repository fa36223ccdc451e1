ifeq ($(OS),Windows_NT)
PYTHON ?= python
BIN := .venv/Scripts
else
PYTHON ?= python3
BIN := .venv/bin
endif
READY := .venv/installed
PYTEST := $(BIN)/python -m pytest --numprocesses 2 --dist worksteal

.PHONY: install lab demo book test test-slow lint clean

install: $(READY)

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable ".[dev]"
	$(BIN)/python -m compileall -q itcnb
	$(BIN)/itcnb warm-up
	touch $@

lab: $(READY)
	$(BIN)/itcnb lab notebooks $(ARGS)

demo: $(READY)
	$(BIN)/itcnb demo $(ARGS)

book: $(READY)
	$(BIN)/python -m book $(ARGS)

test: $(READY)
	$(PYTEST) -m "not slow and not browser" $(ARGS)

# The notebooks, the browser, clusters, and accuracy on real plots.
test-slow: $(READY)
	$(PYTEST) -m "slow or browser" $(ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

clean:
	rm -rf .venv build dist itcnb-demo .*_cache
