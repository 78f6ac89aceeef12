PYTHON ?= python3
BIN := .venv/bin
OLDEST := $(BIN)/uv pip install --quiet --python .venv/oldest/bin/python
export VIRTUAL_ENV := $(CURDIR)/.venv
export PATH := $(VIRTUAL_ENV)/bin:$(PATH)

.PHONY: run test lint bench bias explore wheel oldest build lock

run: build
	$(BIN)/fsr run --load 0:3.5:8 --precision 0.005 --target forward_rate --seed 1 \
		--out results/fig3.csv --plot results/fig3.png

explore: build .venv/has-explore
	$(BIN)/fsr explore

test: build .venv/has-test
	cargo test --release --lib
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

lint: .venv/has-lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy --strict python
	cargo fmt --check
	cargo clippy --all-targets --all-features -- -D warnings

bench: build .venv/has-bench
	$(BIN)/python benchmarks/run.py

bias: build
	$(BIN)/python benchmarks/bias.py
	$(BIN)/python benchmarks/averaged.py

build: .venv/has-build
	$(BIN)/maturin develop --uv --locked

wheel: .venv/has-build .venv/has-wheel
	$(BIN)/maturin build --locked --zig --compatibility manylinux2014 --out dist

# The main job and the file tests, on the lowest versions that pyproject.toml allows.
oldest: build
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv/oldest
	$(OLDEST) --resolution lowest-direct --only-binary :all: -r pyproject.toml --extra dask \
		'pandas>=2.2.2' 'pyarrow>=17'
	$(OLDEST) -c requirements.lock hypothesis pytest
	PYTHONPATH=python .venv/oldest/bin/python -m pytest -q -p no:cacheprovider \
		$(addprefix tests/test_,$(addsuffix .py,cli results study_files other_tools promises plots))

lock: $(BIN)/uv
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		pyproject.toml --all-extras --group build --group test --group lint --group bench --group wheel \
		-o requirements.lock

$(BIN)/uv:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet uv

.venv/has-%: pyproject.toml requirements.lock | $(BIN)/uv
	$(BIN)/uv pip install --quiet --compile-bytecode -c requirements.lock -r pyproject.toml --group $*
	touch $@
