#!/usr/bin/env bash
# Try the lower bounds in pyproject.toml: install this checkout far from here, with exactly those
# versions beside conda-forge's DOLFINx, and run the tests that lean most on them.
# check-oldest.sh [PYTEST'S ARGUMENTS] runs others, given by their absolute paths.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

export XDG_CACHE_HOME=$scratch/cache

bash "$checkout/scripts/conda-forge.sh" oldest
set +u && source oldest/bin/activate && set -u

python - "$checkout/pyproject.toml" >oldest.txt <<'PYTHON'
import re, sys, tomllib

with open(sys.argv[1], "rb") as file:
    for needed in tomllib.load(file)["project"]["dependencies"]:
        if not (bound := re.match(r"([\w.-]+)>=([\d.]+)", needed)):
            sys.exit(f"pyproject.toml gives {needed} no lower bound")
        print(f"{bound[1]}=={bound[2]}")
PYTHON
echo "== pip install" $(cat oldest.txt)
pip install --quiet --constraint oldest.txt "$checkout[test]"

bash "$checkout/scripts/smoke.sh"

tests=(
  test_stored.py
  io/test_{case,csv_curves,fields,formats,frame_file,meshes,xdmf}.py
  cli/test_{kinetics,run}.py
  studies/test_fit_files.py
  theory/test_{curves,riemann}.py
)
[ $# -gt 0 ] || set -- "${tests[@]/#/$checkout/tests/}"
pytest -q -p no:cacheprovider "$@"
