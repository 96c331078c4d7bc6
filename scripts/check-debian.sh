#!/usr/bin/env bash
# Run the tests as on a cluster: on a DOLFINx that the system brings, which is Debian sid's on
# Open MPI, and as a user who can install nothing. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/trees.sh

need_programs debootstrap
make_scratch
tree=$scratch/sid home=/home/user
make_tree sid "$tree"
install_in "$tree" python3-dolfinx python3-venv git make
copy_checkout "$tree$home/fem-interfaces"

in_tree "$tree" bash -euc '
  cd "$0/fem-interfaces"
  bash scripts/system-packages.sh python3
  id user >/dev/null 2>&1 || useradd --home-dir "$0" user
  chown -R user: "$0"
  as_user() { HOME=$0 setpriv --reuid user --regid user --clear-groups "$@"; }

  as_user bash scripts/setup.sh test
  as_user .venv/bin/fem-interfaces doctor
  echo "== Open MPI does not start for root, and doctor must say so"
  .venv/bin/fem-interfaces doctor | grep -A1 "as root"
  as_user env PYTEST_ADDOPTS="$*" make test' "$home" "$@"
