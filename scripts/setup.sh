#!/usr/bin/env bash
# Bring .venv up to date with DOLFINx, the package and the extras named: setup.sh [test] [lint] [docs]
#
# A DOLFINx 0.11 that PYTHON or python3 already has (the official image, conda, Spack) is used as
# it is. Otherwise it comes from conda-forge. DOLFINX=conda-forge or DOLFINX=wheels insists on a
# build. Either choice holds until another is made.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/pythons.sh
for own in "$PWD/.venv" "$(readlink .venv || echo "$PWD/.venv")"; do # It is never built from itself.
  PATH=${PATH//"$own/bin:"/}
done
trap 'exit 130' INT # Pip answers Ctrl-C with a plain failure.
if command -v flock >/dev/null; then # A second make waits for the first.
  exec 9<scripts/setup.sh
  flock 9 2>/dev/null || true
fi

# The wheel does not count: it finds its MPI only from within its own environment.
has_dolfinx() {
  "$1" -c 'import importlib.util
assert not importlib.util.find_spec("dolfinx_solver")
from mpi4py import MPI
import dolfinx, petsc4py
assert dolfinx.__version__.startswith("0.11.")' >/dev/null 2>&1 </dev/null
}

make_venv() {
  bash scripts/system-packages.sh "$1"
  rm -rf "$stamps" .venv
  "$1" -m venv .venv
}

build_on_installed() {
  local python mpiexec
  python=$(usable "$1" 12) || fail "$1 has DOLFINx, but is older than Python 3.12." \
    "Name another with PYTHON=..., or add DOLFINX=conda-forge."
  echo "Building .venv on the DOLFINx of $python"
  make_venv "$python"
  # Unlike --system-site-packages, this also reaches into a Python that is itself in a venv.
  "$python" -c 'import site
for folder in site.getsitepackages():
    print(f"import site; site.addsitedir({folder!r})")' \
    >"$(.venv/bin/python -c 'import sysconfig; print(sysconfig.get_path("purelib"))')/provided.pth"
  mpiexec=$(dirname "$python")/mpiexec
  if [ -x "$mpiexec" ]; then # A link would not do: it looks for its helpers beside itself.
    printf '#!/usr/bin/env bash\nexec %q "$@"\n' "$mpiexec" >.venv/bin/mpiexec
    chmod +x .venv/bin/mpiexec
  fi
}

build_on_wheels() {
  local python
  [ "$(uname -sm)" = "Linux x86_64" ] || fail "DOLFINx has a wheel for Linux on x86-64 only."
  [ -z "${PYTHON:-}" ] || usable "$PYTHON" 12 >/dev/null ||
    fail "The wheel needs Python 3.12 or newer, and PYTHON=$PYTHON is older."
  python=$(need_python 12)
  echo "Building .venv with $python and the DOLFINx wheel; this takes a minute"
  make_venv "$python"
}

build_on_conda_forge() {
  local prefix=$PWD/.venv
  echo "Building .venv with DOLFINx from conda-forge; this downloads about 600 MB"
  rm -rf "$stamps" .venv
  if [[ $prefix == *[[:space:],]* ]]; then # Its compiler would split such a path in two.
    prefix=${XDG_DATA_HOME:-$HOME/.local/share}/fem-interfaces/$(cksum <<<"$PWD" | cut -d' ' -f1)
    echo "Its compiler cannot work in a path with a space or a comma, so .venv links to $prefix"
    rm -rf "$prefix"
    ln -s "$prefix" .venv
  fi
  bash scripts/conda-forge.sh "$prefix"
}

# An environment holds absolute paths, so one that was moved starts afresh.
fingerprint() {
  echo "$PWD" | cat - constraints-conda.txt | cksum
}

# Each stamp is written last, so that what was interrupted is done again.
stamps=.venv/stamps
stamp() {
  cat "$stamps/$1" 2>/dev/null || true
}

is_sound() {
  [ "$(stamp built)" = "$(fingerprint)" ] && usable .venv/bin/python 12 >/dev/null &&
    [ "${DOLFINX:-$(stamp source)}" = "$(stamp source)" ] &&
    [ "${PYTHON:-$(stamp python)}" = "$(stamp python)" ]
}

build() {
  local source=${DOLFINX:-conda-forge}
  [ -z "${PYTHON:-}" ] || usable "$PYTHON" 0 >/dev/null || fail "PYTHON=$PYTHON does not run."
  if [ -z "${DOLFINX:-}" ] && has_dolfinx "${PYTHON:-python3}"; then
    source=installed
  elif [ -z "${DOLFINX:-}" ] && [ -n "${PYTHON:-}" ]; then
    echo "PYTHON=$PYTHON has no DOLFINx 0.11 with petsc4py, so .venv gets a Python of its own"
  fi
  "build_on_${source/-/_}" "${PYTHON:-python3}"
  mkdir "$stamps"
  echo "$source" >"$stamps/source"
  echo "${PYTHON:-}" >"$stamps/python"
  fingerprint >"$stamps/built"
}

install_package() {
  local wanted extra extras=("$@") options=() stale=
  wanted=$(cat pyproject.toml constraints*.txt | cksum)
  for extra in package "$@"; do
    [ "$(stamp "$extra")" = "$wanted" ] || stale=yes
  done
  [ -n "$stale" ] || return 0
  case $(stamp source) in
    conda-forge) options=(-c constraints.txt) ;;
    wheels) options=(-c constraints.txt -c constraints-wheels.txt) extras+=(wheels) ;;
  esac
  extra=$(IFS=, && echo "${extras[*]:-}")
  echo "Installing fem-interfaces${extra:+[$extra]}"
  # Pip would take a half-installed package for a whole one, so a kill here starts .venv afresh.
  rm "$stamps/built"
  local status=0
  PIP_USER=0 PIP_REQUIRE_VIRTUALENV=0 PIP_ROOT_USER_ACTION=ignore \
    .venv/bin/python -m pip install --quiet --disable-pip-version-check \
    ${options[@]+"${options[@]}"} --editable ".${extra:+[$extra]}" || status=$?
  [ $status -gt 128 ] || fingerprint >"$stamps/built"
  [ $status = 0 ] || fail "" "pip could not install the package; its reason is above."
  # conda-forge's DOLFINx, UFL and FFCx come without bytecode.
  .venv/bin/python -m compileall -qq .venv/lib/python3.*/ >/dev/null 2>&1 || true
  for extra in package "$@"; do
    echo "$wanted" >"$stamps/$extra"
  done
}

case ${DOLFINX:-} in
  "" | conda-forge | wheels) ;;
  *) fail "DOLFINX=$DOLFINX is unknown: choose conda-forge or wheels." ;;
esac
if [[ ${PYTHON:-} && $(cd "$(dirname "$PYTHON")" 2>/dev/null && pwd) == "$PWD/.venv/bin" ]]; then
  unset PYTHON # It asks for what is there.
fi
if is_sound; then
  bash scripts/system-packages.sh .venv/bin/python
else
  build
fi
install_package "$@"
# Where PYTHONDONTWRITEBYTECODE is set, as in many containers, each start would compile it anew.
.venv/bin/python -m compileall -qq fem_interfaces || true
