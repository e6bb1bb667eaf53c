# `make demo` and `make test` need only Python 3.11 or later; each installs what it uses in .venv.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint wheel benchmark clean

demo: .venv/product
	mkdir -p demo
	$(BIN)/sunforce check gps-iir --png demo/gps-iir-materials.png
	$(BIN)/sunforce force gps-iir --sun 1 0.3 0.5 --png demo/gps-iir-light.png
	$(BIN)/sunforce build gps-iir -o demo/gps-iir.nc --png demo/gps-iir-grid.png
	$(BIN)/sunforce report demo/gps-iir.nc -o demo/gps-iir.html

test: .venv/test
	$(BIN)/python -m pytest -n auto --dist loadfile $(ARGS)

lint: .venv/lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel: .venv/lint
	$(BIN)/python -m tools.check_wheel

benchmark: .venv/benchmark
	$(BIN)/python -m tools.benchmark $(ARGS)

clean:
	rm -rf .venv demo

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/product: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

.venv/test .venv/lint .venv/benchmark: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e '.[$(@F)]'
	touch $@
