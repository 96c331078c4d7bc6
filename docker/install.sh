#!/usr/bin/env bash
# All that the Docker and Apptainer images add to the official DOLFINx image. Run it as root.
set -euo pipefail
cd "$(dirname "$0")/.."

bash scripts/system-packages.sh python3
rm -rf /var/lib/apt/lists/*
python3 -m pip install --no-cache-dir .

install -d -m 1777 /home/fem /work
useradd --uid 10001 --user-group --home-dir /home/fem --no-create-home fem
