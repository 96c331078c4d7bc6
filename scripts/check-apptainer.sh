#!/usr/bin/env bash
# Build the Apptainer image on a Debian base that is made here, and use it, as on a cluster: as an
# ordinary user, whose modules have set a compiler that the image lacks. Apptainer is Debian sid's.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/trees.sh

need_programs debootstrap
make_scratch
tree=$scratch/sid
make_tree sid "$tree"
make_tree trixie "$tree/var/base"
install_in "$tree" apptainer uidmap
copy_checkout "$tree/var/checkout"

in_tree "$tree" bash -euc '
  apptainer build --force /var/base.sif /var/base
  id guest >/dev/null 2>&1 || useradd guest
  rm -rf /home/guest && install -d -o guest /home/guest
  as_guest() { HOME=/home/guest setpriv --reuid guest --regid guest --clear-groups "$@"; }

  cd /var/checkout
  as_guest apptainer build --build-arg BOOTSTRAP=localimage --build-arg BASE=/var/base.sif \
    /home/guest/fem-interfaces.sif docker/apptainer.def
  cd /home/guest
  export CC=icx CFLAGS=-xHost PYTHONPATH=:
  time as_guest apptainer run fem-interfaces.sif demo supersonic
  as_guest apptainer exec fem-interfaces.sif bash /opt/fem-interfaces/scripts/smoke.sh'
