#!/usr/bin/env bash
# Build the Apptainer image on a Debian base that is made here, and use it as on a cluster: as an
# ordinary user, whose modules have set a compiler that the image lacks. Apptainer is Debian sid's.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/trees.sh

need_programs debootstrap
make_scratch
tree=$scratch/sid
make_tree sid "$tree"
make_tree trixie "$tree/var/base"
install_in "$tree" apptainer
copy_checkout "$tree/var/checkout"

in_tree "$tree" bash -euc '
  cd /var/checkout
  apptainer build --force --build-arg BOOTSTRAP=localimage --build-arg BASE=/var/base \
    /var/fem-interfaces.sif docker/apptainer.def
  id guest >/dev/null 2>&1 || useradd guest
  rm -rf /home/guest && install -d -o guest /home/guest && cd /home/guest
  as_guest() {
    HOME=$PWD CC=icx CFLAGS=-xHost PYTHONPATH=: setpriv --reuid guest --regid guest --clear-groups "$@"
  }
  time as_guest apptainer run /var/fem-interfaces.sif demo supersonic
  as_guest apptainer exec /var/fem-interfaces.sif bash /opt/fem-interfaces/scripts/smoke.sh'
