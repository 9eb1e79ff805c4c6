PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo gif test lint bench install

demo: install
	$(BIN)/skyhaul run lying-gauge --out runs/demo

# The README's picture, which must stay under 2 MB.
gif: install
	$(BIN)/skyhaul run lying-gauge --out runs/gif --no-video
	$(BIN)/skyhaul render runs/gif --out docs/demo.gif --camera overview --size 960x540 --speed 25 --fps 20

test: .venv/tested
	$(BIN)/pytest -q -n 2

lint: .venv/tested
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/tested
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[bench]'
	SCIPY_ARRAY_API=1 $(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/instructions.py
	$(BIN)/python benchmarks/first_run.py
	$(BIN)/python benchmarks/run_all.py

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e .
	touch $@

.venv/tested: .venv/installed
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[dev,gis,learn,mavlink,misocp,onnx,pddl,pettingzoo,ray]'
	touch $@
