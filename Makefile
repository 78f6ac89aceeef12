PYTHON ?= python3
BIN := .venv/bin
export VIRTUAL_ENV := $(CURDIR)/.venv
export PATH := $(VIRTUAL_ENV)/bin:$(PATH)

.PHONY: run test lint bench bias explore wheel oldest build lock

run: build
	$(BIN)/fsr run --load 0:3.5:8 --duration 1e4 --trajectories 2048 --seed 1 \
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

build: .venv/has-build
	$(BIN)/maturin develop --uv --locked

lock: $(BIN)/uv
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		pyproject.toml --all-extras --group build --group test --group lint --group bench \
		-o requirements.lock

$(BIN)/uv:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet uv

.venv/has-%: pyproject.toml requirements.lock | $(BIN)/uv
	$(BIN)/uv pip install --quiet --compile-bytecode -c requirements.lock -r pyproject.toml --group $*
	touch $@
