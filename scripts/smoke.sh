#!/usr/bin/env bash
# Try the fem-interfaces that is on PATH: every part of the stack, a bar, and a plate on one rank
# and on two. The results go below the current folder.
set -euo pipefail
# An empty entry would let a checkout in the current folder stand in for what is installed.
PYTHONPATH=$(tr : '\n' <<<"${PYTHONPATH:-}" | sed '/^\.\?$/d' | paste -sd:)

report=$(fem-interfaces doctor) || true
echo "$report"
[[ $report == *ok* && $report != *FAILS* ]]

fem-interfaces demo supersonic -o results/smoke-bar --overwrite
for ranks in 1 2; do
  mpiexec -n $ranks fem-interfaces demo branching -o results/smoke-plate-$ranks --overwrite \
    --set mesh.size=1e-3 --set model.length=2e-3 --set time.end=20e-6 --set output.frames=4
done

python3 -P - <<'PYTHON'
import fem_interfaces as fi

bar, *plates = (fi.load(f"results/smoke-{name}") for name in ("bar", "plate-1", "plate-2"))
assert abs(bar.interface.mach / 1.8063 - 1) < 2e-3, bar
for ranks, plate in enumerate(plates, 1):
    assert plate.summary["ranks"] == ranks and "damage.png" in plate.summary["pictures"], plate
one, two = (plate.history["work"][-1] for plate in plates)
assert abs(two / one - 1) < 1e-3, (one, two)
print("All works, from", fi.__file__)
PYTHON
