PYTHON ?= python3
BIN := .venv/bin
MINIMUMS ?= $(or $(TMPDIR),/tmp)/dualconn-minimums
# Between them, these use every dependency.
MINIMUM_TESTS := tests/test_private_parts.py tests/dualconn_support/test_locking.py \
	tests/oracle/runtime/test_compiling.py tests/oracle/files/test_formats.py \
	tests/dualconn_cli/test_solve_files.py tests/agents/datasets/test_exports.py \
	tests/agents/evaluation/test_fonts.py tests/agents/test_cluster.py \
	tests/agents/training/test_run.py::test_a_run_folder_holds_what_a_paper_needs \
	tests/dualconn_env/test_curricula.py::test_a_users_keyword_can_change_and_never_hides_a_part_of_the_environment \
	tests/released/test_releases.py::test_every_flag_is_as_it_was \
	tests/released/test_releases.py::test_a_stored_run_acts_scores_and_resumes

# Published figures must hold where NumPy's last bits differ.
ANY_PROCESSOR_TESTS := tests/dualconn_env/test_suites.py tests/agents/test_any_processor.py

.PHONY: install demo test lint docs install-minimums test-minimums

install: .venv/.installed

.venv/.installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --no-compile -c constraints.txt -e ".[dev]"
	touch $@

demo: install
	$(BIN)/python train.py

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: install
	$(BIN)/mkdocs build --strict

# Workers that steal start far apart, and so compile different kernels.
test: install
	$(MAKE) -j 2 lint docs
	$(BIN)/pytest -q -n 2 --dist worksteal
	NPY_DISABLE_CPU_FEATURES="X86_V4 AVX512_ICL AVX512_SPR" $(BIN)/pytest -q $(ANY_PROCESSOR_TESTS)

# Every `name>=version` of pyproject.toml becomes `name==version`, in an environment of its own.
install-minimums:
	$(PYTHON) -m venv --clear $(MINIMUMS)
	sed -E 's/\[[a-z]+\]>=/>=/' pyproject.toml | grep -oE '[a-z0-9-]+>=[0-9.]+' \
		| sed 's/>=/==/' > $(MINIMUMS)/minimums.txt
	$(MINIMUMS)/bin/pip install -c $(MINIMUMS)/minimums.txt hatchling pytest
	$(MINIMUMS)/bin/pip install -c $(MINIMUMS)/minimums.txt --no-build-isolation --no-compile \
		".[minari,multiagent,cluster,tensorboard]"

test-minimums: install-minimums
	NUMBA_CACHE_DIR=$(MINIMUMS)/kernels $(MINIMUMS)/bin/pytest -q $(MINIMUM_TESTS)
