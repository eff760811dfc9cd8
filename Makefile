PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test docs install lock reference

demo test docs install:
	$(PYTHON) run.py $@

lock:
	$(BIN)/pip freeze --exclude-editable | sed 's/+cpu$$//' > requirements.lock

reference: install
	$(BIN)/python -m pl_ml.report.reference > docs/reference.md
