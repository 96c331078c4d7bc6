#!/usr/bin/env bash
# Install the system packages that are missing, or print the one command that does.
#
#     system-packages.sh [PYTHON]     without PYTHON, also install a Python
#
# Exits 1 if forms cannot be compiled. Without the libraries of Gmsh and PyVista all but meshing
# and 2-D pictures works, so their lack is only a warning.
set -euo pipefail
python=${1:-}

# Each is a library and its Debian or Ubuntu package.
LIBRARIES=(
  libGL.so.1:libgl1 libGLU.so.1:libglu1-mesa libX11.so.6:libx11-6 libXcursor.so.1:libxcursor1
  libXext.so.6:libxext6 libXfixes.so.3:libxfixes3 libXft.so.2:libxft2
  libXinerama.so.1:libxinerama1 libXrender.so.1:libxrender1 libfontconfig.so.1:libfontconfig1
  libgomp.so.1:libgomp1 libEGL.so.1:libegl1 libEGL_mesa.so.0:libegl-mesa0
)

missing_tools() {
  local cc=${CC:-cc}
  $cc -E -x c - <<<'#include <math.h>' >/dev/null 2>&1 || echo gcc libc6-dev
  if [ -z "$python" ]; then
    echo python3 python3-dev python3-venv ca-certificates
  else
    "$python" - <<'PYTHON'
import importlib.util, pathlib, sys, sysconfig
name = "python%d.%d" % sys.version_info[:2]
if not pathlib.Path(sysconfig.get_path("include"), "Python.h").exists():
    print(f"{name}-dev")
if not importlib.util.find_spec("ensurepip"):
    print(f"{name}-venv")
PYTHON
  fi
}

missing_libraries() {
  [ "$(uname)" = Linux ] || return 0
  local known entry
  known=$(PATH=$PATH:/sbin:/usr/sbin ldconfig -p 2>/dev/null || true)
  for entry in "${LIBRARIES[@]}"; do
    [[ $known == *"${entry%:*} "* ]] || echo "${entry#*:}"
  done
  compgen -G '/usr/lib*/dri/swrast_dri.so' >/dev/null ||
    compgen -G '/usr/lib/*/dri/swrast_dri.so' >/dev/null || echo libgl1-mesa-dri
}

as_root() {
  if [ "$(id -u)" = 0 ]; then "$@"; else sudo -n "$@" 2>/dev/null; fi
}

tools=$(missing_tools)
packages=$(echo $tools $(missing_libraries))
[ -n "$packages" ] || exit 0

if ! command -v apt-get >/dev/null; then
  echo "Install your system's equivalents of these Debian packages: $packages" >&2
else
  if as_root true; then
    echo "Installing $packages"
    as_root apt-get -qq update || true # One stale source must not hide the others.
    as_root env DEBIAN_FRONTEND=noninteractive \
      apt-get -qq install --no-install-recommends $packages >/dev/null && exit 0
  fi
  printf 'Some system packages are missing. Install them with:\n\n' >&2
  printf '    sudo apt-get update && sudo apt-get install %s\n\n' "$packages" >&2
fi
[ -z "$tools" ] || exit 1
echo "Until then, Gmsh meshing and 2-D pictures may fail; all else works." >&2
