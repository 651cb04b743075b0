PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint campaign

demo: .venv/.product
	$(BIN)/ledstim run fm-4

test: .venv/.dev
	$(BIN)/pytest -q -n auto --dist worksteal
	$(BIN)/pytest -q hil --rig mock-daq --soak 20
	$(BIN)/pytest -q hil --rig mock-pico --soak 20

campaign: .venv/.dev
	$(BIN)/python -m benchmarks.verifier_quality campaign

lint: .venv/.dev .venv/micropython-stubs
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pyright
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/micropython-stubs: | $(BIN)/python
	$(BIN)/python -m pip install -q --target $@ "micropython-rp2-rpi-pico-stubs==1.29.*"

.venv/.product: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[dev]"
	touch $@
