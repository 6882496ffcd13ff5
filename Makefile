PYTHON ?= python3
BIN := .venv/bin
PLATFORMS ?= x86_64-linux aarch64-linux x86_64-windows aarch64-darwin x86_64-darwin
DIST ?= dist

.PHONY: benchmarks demo docs fmus test lint pages validation wheels

demo: .venv/installed
	$(BIN)/cosim run statcom-smes --processes

# The site, which opens from build/site/index.html. It is built anew, so that no warning or old page is left over.
docs: .venv/installed-docs
	rm -rf build/site build/doctrees
	$(BIN)/python -m sphinx --quiet --fail-on-warning --nitpicky --conf-dir docs/site --doctree-dir build/doctrees docs build/site
	@echo "Open build/site/index.html"

# The generated parts of the manual. PARTS="models api tutorials" chooses among them.
pages: .venv/installed-test
	$(BIN)/python tests/manual/generate.py $(PARTS)

fmus: .venv/installed
	$(BIN)/python fmus/build.py build/fmus

# The source archive, and from it a wheel for each of PLATFORMS, in the folder DIST.
wheels: .venv/installed-wheels
	set -e; scratch=$$(mktemp -d); trap 'rm -rf "$$scratch"' EXIT; \
	$(BIN)/python -m build --quiet --no-isolation --sdist --outdir "$$scratch"; \
	for platform in $(PLATFORMS); do \
		COSIM_PLATFORM=$$platform $(BIN)/python -m pip wheel --quiet --no-deps --no-index --no-build-isolation \
			--no-cache-dir --wheel-dir "$(DIST)" "$$scratch"/*.tar.gz; \
	done; \
	cp "$$scratch"/*.tar.gz "$(DIST)"

test: .venv/installed-test
	$(BIN)/pytest -n auto

# SECTIONS="name ..." limits it to those sections of the page.
validation: .venv/installed-test
	$(BIN)/python tests/validation/generate.py $(SECTIONS)

# ARGS="andes --quick" chooses among them; ARGS=--help lists the choices.
benchmarks: .venv/installed-dev
	$(BIN)/python benchmarks/run.py $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv .venv || { rm -f $@; exit 1; }

# Each stamp records an install, which is repeated only when pyproject.toml changes.
.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	@touch $@ .venv/installed $(if $(filter dev,$*),.venv/installed-docs .venv/installed-test .venv/installed-wheels)
