PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv/lowest
WINDOWS ?= .venv/windows
TESTS ?= tests
HARDWARE := .venv/hardware
# KiCad's Python module is built for the system's Python.
KICAD_PYTHON ?= /usr/bin/python3

.PHONY: demo test test-slow test-emulator test-lowest test-windows lint campaign hardware test-hardware

demo: .venv/.product
	$(BIN)/ledstim run fm-4

test: .venv/.dev
	$(BIN)/pytest -q -n auto --dist worksteal
	$(BIN)/pytest -q hil --rig mock-daq --soak 10
	$(BIN)/pytest -q hil --rig mock-pico --soak 10

test-slow: .venv/.dev
	$(BIN)/pytest -q -n auto -m slow

# tests/released gives every command of the main job; the others reach the libraries that it does not.
test-lowest: $(LOWEST)/pins.txt
	$(LOWEST)/bin/pytest -q tests/released tests/files tests/captures tests/stimulus/test_samples.py \
		tests/eeg/test_decoders.py tests/playing/test_lsl.py tests/devices/test_install.py tests/design tests/report/test_display.py

# On a Windows CPython under Wine. TESTS takes any of pytest's arguments: make test-windows TESTS="tests/cli -x"
test-windows: $(WINDOWS)/tools/bin/uv
	$(WINDOWS)/tools/bin/python -m tests.windows.wine $(WINDOWS) -m pytest -q $(TESTS)

# UF2 names official MicroPython images, as for the Pico and the Pico W. It needs Node.js.
test-emulator: .venv/.dev
	$(if $(UF2),,$(error give the images: make test-emulator UF2="pico.uf2 pico_w.uf2"))
	$(BIN)/python -m pip install -q -e ".[emulator]"
	for image in $(UF2); do LEDSTIM_UF2=$$image $(BIN)/pytest -q -s tests/firmware/test_emulated.py || exit 1; done

# Into build/hardware, and the guide's pictures into docs/images.
hardware: $(HARDWARE)/.installed
	$(HARDWARE)/bin/python -m hardware build/hardware --pictures docs/images

test-hardware: $(HARDWARE)/.installed
	$(HARDWARE)/bin/python -m pytest -q -m "slow or not slow" tests/hardware tests/sim/test_circuits.py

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

# The oldest versions have wheels only for the oldest Python that ledstim supports, so PYTHON must be that.
$(LOWEST)/pins.txt: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	$(PYTHON) tests/support/lowest.py > $@.part
	$(LOWEST)/bin/python -m pip install -q -c $@.part -e ".[eeg,lsl]" pytest hypothesis
	mv $@.part $@

$(WINDOWS)/tools/bin/uv:
	$(PYTHON) -m venv $(WINDOWS)/tools
	$(WINDOWS)/tools/bin/python -m pip install -q uv

$(HARDWARE)/.installed: pyproject.toml
	sh hardware/requirements.sh $(KICAD_PYTHON)
	$(KICAD_PYTHON) -m venv --system-site-packages $(HARDWARE)
	$(HARDWARE)/bin/python -m pip install -q -e ".[hardware]" pytest hypothesis
	touch $@

.venv/.product: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[dev]"
	touch $@
