#!/usr/bin/env bash
# Build the Dockerfile with buildah, on a Debian base that is made here, and use the image as the
# README does: as a user without an account, in a mounted folder.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/trees.sh

need_programs debootstrap buildah
make_scratch
make_tree trixie "$scratch/trixie"
export BUILDAH_ISOLATION=chroot
buildah() {
  command buildah --storage-driver vfs --root "$scratch/images" --runroot "$scratch/running" "$@"
}

buildah rm --all >/dev/null
buildah rmi --all --force >/dev/null
base=$(buildah from scratch)
buildah add --quiet "$base" "$scratch/trixie" /
buildah config --env PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin "$base"
# As in DOLFINx's own image, whose last entry is empty.
buildah config --env PYTHONPATH=/usr/local/lib: "$base"
buildah commit --quiet --rm "$base" localhost/base
buildah build --pull-never --build-arg BASE=localhost/base -f docker/Dockerfile -t fem-interfaces .

work=$scratch/work user=12345:12345
rm -rf "$work"
mkdir -p "$work/fem_interfaces"
echo 'raise SystemExit("the working folder shadows the package")' >"$work/fem_interfaces/__init__.py"
chown -R $user "$work"
container=$(buildah from --pull-never fem-interfaces)
run() {
  buildah run --user $user -v "$work:/work" "$container" -- "$@"
}

echo "== The first picture, with no compiler to help"
time run env CC=false PYTHONWARNINGS=error::UserWarning fem-interfaces demo supersonic
[ "$(stat -c %u:%g "$work/results/supersonic/profiles.png")" = $user ]
run mpiexec -n 2 fem-interfaces demo branching
[ -s "$work/results/branching/damage.png" ]
run bash /opt/fem-interfaces/scripts/smoke.sh
