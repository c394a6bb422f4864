PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --constraint constraints.txt
# What the tests start: a browser, the monitor's peers and Spark's Java. Each is a Debian package,
# after its command where the two names differ.
SYSTEM_PACKAGES := chromium openssl sqlite3 mosquitto prometheus prometheus-alertmanager java:default-jre-headless
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
PYTEST_OPTIONS ?= -n auto --dist loadgroup
# For test-lowest and test-newest: where their environments go, and which Python each one uses.
OTHER_VENVS ?= build
OLDEST_PYTHON ?= python3.11
NEWEST_PYTHON ?= $(firstword $(shell for minor in $$(seq 20 -1 11); do \
	for python in python3.$$minor $$HOME/.pyenv/versions/3.$$minor.*/bin/python; do \
	$$python -c "" 2>/dev/null && echo $$python; done; done))
# pip takes many minutes to fit the test tools to old versions, and uv takes seconds.
UV_INSTALL = $(@D)/bin/python -m pip install --quiet uv \
	&& $(@D)/bin/uv pip install --quiet --python $(@D)/bin/python --editable ".[test]"

.PHONY: demo weights test test-lowest test-newest system-packages benchmark-tools

demo: .venv/core-installed
	$(BIN)/python -m offbeat.synthetic.recipes demo
	$(BIN)/offbeat detect demo/pump.csv --report demo/pump.html

test: .venv/test-installed .venv/lint-installed system-packages
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(ONE_THREAD) $(BIN)/pytest --quiet -ra $(PYTEST_OPTIONS)

weights: .venv/neural-installed
	$(BIN)/python -m training

test-lowest test-newest: test-%: $(OTHER_VENVS)/%/installed system-packages
	NUMBA_CACHE_DIR=$(abspath $(<D))/kernels $(ONE_THREAD) $(<D)/bin/pytest --quiet -ra $(PYTEST_OPTIONS)

# Each dependency that users get, at the lower bound in pyproject.toml. The test tools are free.
$(OTHER_VENVS)/lowest/installed: pyproject.toml
	$(OLDEST_PYTHON) -m venv $(@D)
	sed -n '/^dependencies/,/^all =/p' pyproject.toml | grep -o '"[^"]*>=[^"]*"' \
		| tr -d '"' | sed 's/>=/==/' > $(@D)/constraints.txt
	$(UV_INSTALL) --constraint $(@D)/constraints.txt
	touch $@

# The newest release of everything, on the newest Python that is installed.
$(OTHER_VENVS)/newest/installed: pyproject.toml
	$(NEWEST_PYTHON) -m venv $(@D)
	$(UV_INSTALL) --upgrade
	touch $@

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
