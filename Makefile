PYTHON ?= python3
BIN := .venv/bin
READY := .venv/installed

.PHONY: install lab demo test lint clean

install: $(READY)

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable ".[dev]"
	$(BIN)/python -m compileall -q itcnb
	touch $@

lab: $(READY)
	$(BIN)/itcnb lab notebooks $(ARGS)

demo: $(READY)
	$(BIN)/itcnb demo $(ARGS)

test: $(READY)
	$(BIN)/python -m pytest $(ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

clean:
	rm -rf .venv build dist itcnb-demo .*_cache
