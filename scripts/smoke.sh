#!/usr/bin/env bash
# Try the fem-interfaces that is on PATH: every part of the stack, a bar, and a plate on two ranks.
# The results go below the current folder.
set -euo pipefail

report=$(fem-interfaces doctor) || true
echo "$report"
[[ $report == *ok* && $report != *FAILS* ]]

fem-interfaces demo supersonic -o results/smoke-bar --overwrite
mpiexec -n 2 fem-interfaces demo branching -o results/smoke-plate --overwrite \
  --set mesh.size=1e-3 --set model.length=2e-3 --set time.end=20e-6 --set output.frames=4

python3 -P - <<'PYTHON'
import fem_interfaces as fi

bar, plate = fi.load("results/smoke-bar"), fi.load("results/smoke-plate")
assert abs(bar.interface.mach / 1.8063 - 1) < 2e-3, bar
assert plate.summary["ranks"] == 2 and "damage.png" in plate.summary["pictures"], plate.summary
print("All works, from", fi.__file__)
PYTHON
