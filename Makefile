PYTHON ?= python3
VENV ?= .venv
JOBS ?= 2
LOWEST ?= $(VENV)-lowest
BIN := $(VENV)/bin
# Byte-compiling every module would take most of the time; Python compiles those it imports.
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile --editable

.PHONY: help demo test test-quick test-lowest lint docs notebooks dev clean
.NOTPARALLEL:

help:
	@echo "make demo         create $(VENV) and solve the built-in week"
	@echo "make test         run the tests in JOBS=$(JOBS) processes; ARGS='-k name' goes to pytest"
	@echo "make test-quick   the same without the slow tests, and with one case of each other"
	@echo "make test-lowest  run all the tests in $(LOWEST), on the oldest versions that pyproject.toml allows"
	@echo "make lint         check style, formatting, types and the direction of imports"
	@echo "make docs         build the manual as a site; then open build/site/index.html"
	@echo "make notebooks    run the notebooks and save their outputs"
	@echo "make dev          install all that test, lint and docs need"
	@echo "make clean        remove build, $(VENV) and $(LOWEST)"
	@echo "PYTHON=python3.13 chooses the interpreter from which $(VENV) is created."

demo: $(VENV)/.required
	$(BIN)/sddp solve

test: $(VENV)/.test
	$(BIN)/python -m tests.precompile
	$(BIN)/python -m pytest --numprocesses $(JOBS) --dist worksteal $(ARGS)

test-quick: $(VENV)/.test
	$(BIN)/python -m tests.precompile
	$(BIN)/python -m pytest --numprocesses $(JOBS) --dist worksteal --quick $(ARGS)

test-lowest: $(LOWEST)/.lowest
	$(LOWEST)/bin/python -m tests.precompile
	$(LOWEST)/bin/python -m pytest --numprocesses $(JOBS) --dist worksteal $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports

docs: $(VENV)/.docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/python -m mkdocs build

notebooks: $(VENV)/.test
	$(BIN)/python -m tests.test_notebooks

dev: $(VENV)/.dev

clean:
	rm -rf build
	if [ -f "$(VENV)/pyvenv.cfg" ]; then rm -rf "$(VENV)"; fi
	if [ -f "$(LOWEST)/pyvenv.cfg" ]; then rm -rf "$(LOWEST)"; fi

# Each stamp is written only once its step has succeeded, so an interrupted step is repeated.
$(VENV)/.created $(LOWEST)/.created:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null || { \
		echo "sddp-trees needs Python 3.11 or later, but '$(PYTHON) --version' says: $$($(PYTHON) --version 2>&1)"; \
		echo "Name another interpreter, as in: make $(MAKECMDGOALS) PYTHON=python3.11"; \
		exit 1; } >&2
	$(PYTHON) -m venv $(@D)
	@touch $@

$(VENV)/.required: pyproject.toml $(VENV)/.created
	$(INSTALL) .
	@touch $@

$(VENV)/.test: pyproject.toml $(VENV)/.created
	$(INSTALL) '.[test]'
	@touch $(VENV)/.required $@

$(VENV)/.docs: pyproject.toml $(VENV)/.created
	$(INSTALL) '.[docs]'
	@touch $(VENV)/.required $@

$(VENV)/.dev: pyproject.toml $(VENV)/.created
	$(INSTALL) '.[dev]'
	@touch $(VENV)/.required $(VENV)/.test $(VENV)/.docs $@

# pip cannot choose the oldest versions. With --upgrade, uv chooses afresh when a minimum has moved.
$(LOWEST)/.lowest: pyproject.toml $(LOWEST)/.created
	$(LOWEST)/bin/python -m pip install --quiet --disable-pip-version-check uv
	$(LOWEST)/bin/uv pip install --quiet --python $(LOWEST)/bin/python --upgrade --resolution lowest-direct --editable '.[test]'
	@touch $@
