# Each target makes the virtual environment that it needs.
# Without bytecode, each of the tests' many processes would compile every module again.
unexport PYTHONDONTWRITEBYTECODE
PYTHON ?= $(shell python3.11 -c 'print("python3.11")' 2>/dev/null || echo python3)
USER_BIN := .venv/bin
DEV_BIN := .venv-dev/bin

.PHONY: demo test docs lint wheel bench verify figures clean

demo: .venv/ready
	$(USER_BIN)/sweeps run fig1 -o fig1.zarr
	$(USER_BIN)/sweeps plot fig1.zarr -o fig1.png

test: .venv-dev/ready
	$(DEV_BIN)/pytest -q -n 2 -m "not long"

# The manual as a site, in site/. Any warning is an error.
docs: .venv-dev/ready
	$(DEV_BIN)/sphinx-build -q -W --keep-going -n -b html -d site/.doctrees docs site

lint: .venv-dev/ready
	$(DEV_BIN)/ruff check .
	$(DEV_BIN)/ruff format --check .
	$(DEV_BIN)/mypy

# Build the sdist, and the wheel from it. Then run a catalog from that wheel, outside the checkout.
wheel:
	rm -rf dist
	set -e; folder=$$(mktemp -d); trap 'rm -rf "$$folder"' EXIT; \
	$(PYTHON) -m venv "$$folder/venv"; \
	"$$folder/venv/bin/pip" install --quiet --no-compile build; \
	"$$folder/venv/bin/python" -m build --quiet; \
	"$$folder/venv/bin/pip" install --quiet --no-compile dist/*.whl; \
	cd "$$folder"; \
	venv/bin/sweeps run fig2 -o fig2.zarr; \
	venv/bin/sweeps report fig2.zarr -o fig2.html

bench: .venv-dev/ready
	$(DEV_BIN)/pip install --quiet -e '.[bench]'
	$(DEV_BIN)/python -m benchmarks

verify: .venv-dev/ready
	$(DEV_BIN)/pytest -q -n 2 -m long
	$(DEV_BIN)/python -m verification.exact
	$(DEV_BIN)/python -m verification.mc docs/img/z-scores.png
	$(DEV_BIN)/python -m verification.kills
	$(DEV_BIN)/python -m verification.faults

# Run the commands on the findings page, and keep their pictures.
figures: .venv-dev/ready
	mkdir -p out
	cd out && grep '^sweeps ' ../docs/findings.md | PATH="$(CURDIR)/$(DEV_BIN):$$PATH" sh -e
	$(DEV_BIN)/sweeps report out/validity.zarr -o out/report.html
	$(DEV_BIN)/python -m tests.report.screenshot out/report.html out/report.png
	cp out/*.png docs/img/
	$(DEV_BIN)/python -m benchmarks.growth docs/img/time-against-N.png

clean:
	rm -rf .venv .venv-dev dist out site jupyter_execute

.venv/ready: pyproject.toml
	$(PYTHON) -m venv .venv
	$(USER_BIN)/pip install --quiet -e .
	touch $@

.venv-dev/ready: pyproject.toml
	$(PYTHON) -m venv .venv-dev
	$(DEV_BIN)/pip install --quiet --no-compile -e '.[dev]'
	touch $@
