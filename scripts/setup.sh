#!/usr/bin/env bash
# Build .venv with the package, its tools and DOLFINx, or do nothing if it is up to date.
#
# A DOLFINx 0.11 that is already there (the official image, conda, Spack) is used as it is.
# Otherwise it comes as a wheel. Set PYTHON to choose the interpreter.
set -euo pipefail
cd "$(dirname "$0")/.."
PATH=${PATH//"$PWD/.venv/bin:"/} # .venv is never built from itself.

fail() {
  printf '%s\n' "$@" >&2
  exit 1
}

# The real path of a Python that runs and is new enough. The shims of pyenv often do not run.
usable() {
  "$1" -c 'import sys; sys.exit(1) if sys.version_info < (3, 12) else print(sys.executable)' \
    2>/dev/null </dev/null
}

candidates() {
  printf '%s\n' python3.12 python3.13 python3 python python3.14
  compgen -G "${PYENV_ROOT:-$HOME/.pyenv}/versions/3.1[2-9]*/bin/python3" | sort -V || true
  uv python find --system '>=3.12' 2>/dev/null || true
}

# The wheel does not count: it finds its MPI only from within its own environment.
has_dolfinx() {
  "$1" -c 'import importlib.util
assert not importlib.util.find_spec("dolfinx_solver")
from mpi4py import MPI
import dolfinx, petsc4py
assert dolfinx.__version__.startswith("0.11.")' >/dev/null 2>&1 </dev/null
}

find_python() {
  local candidate
  if [ -n "${PYTHON:-}" ]; then
    usable "$PYTHON"
  elif has_dolfinx python3 && usable python3; then
    return
  else
    while read -r candidate; do
      usable "$candidate" && return
    done < <(candidates)
    return 1
  fi
}

# From the system's packages if they are new enough, else from uv, which cannot always download.
install_python() {
  local release
  release=$(. /etc/os-release 2>/dev/null && echo "$ID-${VERSION_ID:-testing}") || true
  case $release in
    debian-1[0-2] | ubuntu-1* | ubuntu-2[0-3]*) ;;
    debian-* | ubuntu-*) bash scripts/system-packages.sh || exit 1 && return ;;
  esac
  command -v uv >/dev/null && uv python install 3.12
}

fingerprint() {
  echo "$PWD ${PYTHON:-}" | cat - pyproject.toml constraints.txt | cksum
}

if [ "$(cat .venv/fingerprint 2>/dev/null)" = "$(fingerprint)" ] && usable .venv/bin/python >/dev/null; then
  exec bash scripts/system-packages.sh .venv/bin/python
fi

if ! python=$(find_python); then
  [ -z "${PYTHON:-}" ] || fail "PYTHON=$PYTHON is not a working Python 3.12 or newer."
  install_python && python=$(find_python) ||
    fail "No Python 3.12 or newer was found, and this system has none to install. Get one with:" "" \
      "    pipx run uv python install 3.12 && export PATH=\"\$HOME/.local/bin:\$PATH\"" "" \
      "or use conda or Docker, as docs/clusters.md describes."
fi
bash scripts/system-packages.sh "$python"

# An environment holds absolute paths, so one that was moved or has lost its Python starts afresh.
if ! { usable .venv/bin/python >/dev/null && grep -qsF "$PWD/.venv" .venv/bin/pip; } ||
  [ -n "${PYTHON:-}" ]; then
  "$python" -m venv --clear .venv
fi

if has_dolfinx "$python"; then
  echo "Building .venv on the DOLFINx of $python"
  # Unlike --system-site-packages, this also reaches into a Python that is itself in a venv.
  "$python" -c 'import site
for folder in site.getsitepackages():
    print(f"import site; site.addsitedir({folder!r})")' \
    >"$(.venv/bin/python -c 'import sysconfig; print(sysconfig.get_path("purelib"))')/provided.pth"
  .venv/bin/python -m pip install --quiet --editable '.[dev]'
else
  [ "$(uname -sm)" = "Linux x86_64" ] ||
    fail "DOLFINx has a wheel for Linux on x86-64 only. Get it from conda-forge, then try again:" "" \
      "    conda env create -f docker/environment.yml && conda activate fem-interfaces"
  echo "Building .venv with $python and the DOLFINx wheel; this takes a minute or two"
  .venv/bin/python -m pip install --quiet --constraint constraints.txt --editable '.[wheels,dev]'
fi
fingerprint >.venv/fingerprint
