#!/usr/bin/env bash
# All that the Docker and Apptainer images add to their base. Run it as root.
set -euo pipefail
cd "$(dirname "$0")/.."
umask 022

scratch=$(mktemp -d)
export XDG_CACHE_HOME=$scratch
bash scripts/setup.sh
# The images empty PYTHONPATH, through which a base may have its DOLFINx.
tr : '\n' <<<"${PYTHONPATH:-}" | sed '\|^/|!d' \
  >"$(.venv/bin/python -c 'import sysconfig; print(sysconfig.get_path("purelib"))')/base.pth"

export PATH=$PWD/.venv/bin:$PATH PYTHONPATH= CC=cc
python docker/precompile.py /opt/compiled
chmod -R a+rX /opt/compiled "$PWD"
rm -rf "$scratch" /var/lib/apt/lists/* /var/cache/apt/archives/*.deb

install -d -m 1777 /home/fem /work
useradd --uid 10001 --user-group --home-dir /home/fem --no-create-home fem
