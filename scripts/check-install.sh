#!/usr/bin/env bash
# Install the last commit as users do, from a wheel and from a git URL, and try each far from here.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

"$checkout/.venv/bin/python" -m venv venv
export PATH=$scratch/venv/bin:$PATH XDG_CACHE_HOME=$scratch/cache

git clone --quiet "$checkout" clone
pip wheel --quiet --no-deps ./clone
rm -rf clone

for source in "$(echo ./*.whl)[wheels]" "fem-interfaces[wheels] @ git+file://localhost$checkout"; do
  echo "== pip install '$source'"
  pip install --quiet "$source"
  bash "$checkout/scripts/smoke.sh"
  pip uninstall --quiet --yes fem-interfaces
done
