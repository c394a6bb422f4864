PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --constraint constraints.txt
# What the tests start: a browser, the monitor's peers and Spark's Java. Each is a Debian package,
# after its command where the two names differ.
SYSTEM_PACKAGES := chromium mosquitto prometheus prometheus-alertmanager java:default-jre-headless

.PHONY: demo test system-packages benchmark-tools

demo: .venv/core-installed
	mkdir -p demo
	$(BIN)/python -m offbeat.synthetic.example demo/pump.csv
	$(BIN)/offbeat detect demo/pump.csv --report demo/pump.html

test: .venv/test-installed system-packages
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --quiet -ra -n auto --dist loadgroup

benchmark-tools: .venv/benchmarks-installed

system-packages:
	@missing=$$(for name in $(SYSTEM_PACKAGES); do \
		PATH="$$PATH:/usr/sbin" command -v $${name%:*} >/dev/null || printf '%s ' $${name#*:}; done); \
	if [ -z "$$missing" ]; then exit 0; fi; \
	if [ "$$(id -u)" = 0 ] && command -v apt-get >/dev/null; then \
		apt-get update -qq && DEBIAN_FRONTEND=noninteractive \
		apt-get install -y -qq --no-install-recommends $$missing; \
	else echo "Some tests will be skipped. To run them: sudo apt-get install $$missing"; fi

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/core-installed: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --editable .
	touch $@

.venv/%-installed: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --editable ".[$*]"
	touch $@
