# Sourced by the other scripts: a Debian system in a folder. All of it needs root.

# need_programs PROGRAM...: each comes in the Debian package of its name.
need_programs() {
  local program missing=()
  [ "$(id -u)" = 0 ] || { echo "This check builds a system in a folder: run it as root." >&2 && exit 1; }
  for program; do
    command -v "$program" >/dev/null || missing+=("$program")
  done
  [ ${#missing[@]} = 0 ] || { apt-get -qq update && install_packages "${missing[@]}" debian-archive-keyring; }
}

install_packages() {
  DEBIAN_FRONTEND=noninteractive apt-get -qq install --no-install-recommends "$@" >/dev/null
}

# Sets $scratch to the folder KEEP, whose trees then serve again, or to one that goes at the end.
make_scratch() {
  scratch=${KEEP:-$(mktemp -d -p "${TMPDIR:-/var/tmp}")}
  [ -n "${KEEP:-}" ] || trap 'rm -rf --one-file-system "$scratch"' EXIT
  mkdir -p "$scratch"
  chmod 755 "$scratch"
}

# make_tree SUITE TREE
make_tree() {
  echo "== Debian $1, in $2"
  if [ ! -e "$2/etc/debian_version" ] || [ -e "$2/debootstrap" ]; then
    debootstrap --variant=minbase "$1" "$2" ${DEBIAN_MIRROR:+"$DEBIAN_MIRROR"} >/dev/null
  fi
  rm -f "$2"/var/cache/apt/archives/*.deb
  lend_network "$2"
}

# lend_network TREE: let apt, pip and conda in it reach their packages as they do on this machine.
lend_network() {
  local certificates=/usr/local/share/ca-certificates/lent.crt
  install -D -m 644 "${SSL_CERT_FILE:-/etc/ssl/certs/ca-certificates.crt}" "$1$certificates"
  printf '[global]\ncert = %s\n' $certificates >"$1/etc/pip.conf"
  printf 'ssl_verify: %s\n' $certificates | install -D -m 644 /dev/stdin "$1/etc/conda/.condarc"
  { apt-config dump | grep -E '^Acquire::(Check-|https?::)' || true; } >"$1/etc/apt/apt.conf.d/lent"
  cp -L --remove-destination /etc/hosts /etc/resolv.conf "$1/etc/"
}

# in_tree TREE COMMAND...: the mounts are the command's own and end with it, so that a tree can
# always be deleted.
in_tree() {
  local name kept=()
  for name in {http,https,no}_proxy PIP_INDEX_URL PIP_DEFAULT_TIMEOUT; do
    [ -z "${!name:-}" ] || kept+=("$name=${!name}")
  done
  unshare --mount --propagation private bash -euc '
    mount --rbind "$0" "$0"
    for folder in proc sys dev; do mount --rbind "/$folder" "$0/$folder"; done
    cd "$0" && mount --move . / && exec chroot . "$@"' "$1" \
    env -i HOME=/root LANG=C.UTF-8 PATH=/usr/sbin:/usr/bin ${kept[@]+"${kept[@]}"} "${@:2}"
}

# install_in TREE PACKAGE...
install_in() {
  in_tree "$1" bash -c "$(declare -f install_packages)"'
    apt-get -qq update && install_packages "$@"' - "${@:2}"
}

# copy_checkout FOLDER: all files but those that git ignores. A .venv there stays.
copy_checkout() {
  mkdir -p "$1"
  find "$1" -mindepth 1 -maxdepth 1 ! -name .venv -exec rm -rf {} +
  git -c safe.directory="$PWD" ls-files -z --cached --others --exclude-standard |
    tar --create --null --ignore-failed-read --files-from=- | tar -xC "$1"
}
