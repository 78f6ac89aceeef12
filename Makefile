# The first of these that is Python 3.11 or newer is used. PYTHON=... names another.
PYTHON ?= python3 python python3.14 python3.13 python3.12 python3.11
NEW_ENOUGH := -c 'import sys; sys.exit(sys.version_info < (3, 11))'
RUST := $(shell sed -n 's/^rust-version = "1\.\(.*\)"/\1/p' Cargo.toml)
BIN := .venv/bin
OLDEST := $(BIN)/uv pip install --quiet --python .venv/oldest/bin/python
export VIRTUAL_ENV := $(CURDIR)/.venv
export PATH := $(VIRTUAL_ENV)/bin:$(PATH)
# maturin refuses to choose between two environments.
unexport CONDA_PREFIX

.PHONY: run test lint bench bias explore wheel oldest portable build rust lock

run: build
	$(BIN)/fsr run --load 0:3.5:8 --precision 0.005 --target forward_rate --seed 1 --compare \
		--method direct --out results/fig3.csv --plot results/fig3.png

explore: build .venv/has-explore
	$(BIN)/fsr explore

# Each worker has one core, on which idle threads would spin. The long run keeps those of polars.
# The Rust tests build on one core, so they do it beside pytest.
test: export OPENBLAS_NUM_THREADS := 1
test: build .venv/has-test
	cargo test --release --lib --no-run --quiet & $(if $(LONG),,POLARS_MAX_THREADS=1) \
		$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile $(if $(LONG),,-m "not long")
	cargo test --release --lib

lint: .venv/has-lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy --strict python
	cargo fmt --check
	cargo clippy --all-targets --all-features -- -D warnings

bench: build .venv/has-bench
	$(BIN)/python benchmarks/run.py

bias: build .venv/has-bench
	$(BIN)/python benchmarks/solver.py
	$(BIN)/python benchmarks/typed.py
	$(BIN)/python benchmarks/geometries.py
	$(BIN)/python benchmarks/drive_errors.py
	$(BIN)/python benchmarks/slopes.py
	$(BIN)/python benchmarks/tilted.py
	$(BIN)/python benchmarks/tops.py
	$(BIN)/python benchmarks/bias.py
	$(BIN)/python benchmarks/rare.py
	$(BIN)/python benchmarks/averaged.py

rust:
	@[ "0$$(cargo --version 2>/dev/null | cut -d. -f2)" -ge $(RUST) ] || { \
		echo "fsr_rs needs Rust 1.$(RUST) or newer: install it from rustup.rs, or run 'rustup update'" >&2; \
		exit 1; }

portable: .venv/has-lint
	.ci/portable

build: rust .venv/has-build
	$(BIN)/maturin develop --uv --locked

wheel: .venv/has-build .venv/has-wheel
	$(BIN)/maturin build --locked --zig --compatibility manylinux2014 --out dist

# The main job, the files and the formulas, on the lowest versions that pyproject.toml allows.
oldest: build
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv/oldest
	$(OLDEST) --resolution lowest-direct --only-binary :all: -r pyproject.toml --extra dask \
		'pandas>=2.2.2' 'pyarrow>=17'
	$(OLDEST) -c requirements.lock hypothesis pytest
	PYTHONPATH=python .venv/oldest/bin/python -m pytest -q -p no:cacheprovider \
		$(addprefix tests/test_,$(addsuffix .py,cli results study_files other_tools promises plots optimize))

lock: .venv/ready
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		pyproject.toml --all-extras --group build --group test --group lint --group bench --group wheel \
		-o requirements.lock

# An environment that an older Python left behind is made again.
.venv/ready:
	@$(BIN)/python $(NEW_ENOUGH) 2>/dev/null && exit; \
	for python in $(PYTHON); do \
		if $$python $(NEW_ENOUGH) 2>/dev/null; then exec $$python -m venv --clear .venv; fi; \
	done; \
	echo "fsr_rs needs Python 3.11 or newer: install it, or name it with PYTHON=" >&2; exit 1
	@[ -x $(BIN)/uv ] || $(BIN)/python -m pip install --quiet uv || { rm -rf .venv; exit 1; }
	@touch $@

.venv/has-%: pyproject.toml requirements.lock | .venv/ready
	$(BIN)/uv pip install --quiet --compile-bytecode -c requirements.lock -r pyproject.toml --group $*
	touch $@
