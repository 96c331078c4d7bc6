# Each target first brings .venv up to date with what it needs, which takes a moment once it is there.
#
#     PYTHON=path       use the DOLFINx that this Python has
#     DOLFINX=wheels    install a third party's wheel in place of conda-forge's build

export PATH := $(CURDIR)/.venv/bin:$(PATH)

.PHONY: setup demo test validate lint bench docs gallery check-install check-oldest \
	check-debian check-image check-apptainer
.NOTPARALLEL:

SETUP := @bash scripts/setup.sh

setup:
	$(SETUP) test lint

demo:
	$(SETUP)
	.venv/bin/fem-interfaces demo supersonic --overwrite

test:
	$(SETUP) test
	.venv/bin/pytest -n 2 --dist worksteal

# The long checks, and every comparison with a reference. It writes docs/validation.md.
validate:
	$(SETUP) test
	.venv/bin/pytest -n 2 --dist worksteal -m 'validate or compares' --record

lint:
	$(SETUP) lint
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports

bench:
	$(SETUP)
	@set -e; for script in benchmarks/*.py; do echo "== $$script"; .venv/bin/python "$$script"; done

docs:
	$(SETUP) docs
	.venv/bin/python scripts/case_reference.py
	.venv/bin/python docs/site/build_site.py

# Runs the demos again, and redraws their pictures in docs/gallery. DEMOS="twin hole" redoes those.
gallery:
	$(SETUP)
	.venv/bin/python scripts/gallery.py $(DEMOS)

check-install check-oldest:
	$(SETUP)
	bash scripts/$@.sh

# Each builds a system of its own, as root. KEEP=FOLDER keeps that for the next time.
check-debian check-image check-apptainer:
	bash scripts/$@.sh
