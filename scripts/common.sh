# Shared by the scripts beside it. Source it; it moves to the project's root.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

build_packages=(build-essential cmake ninja-build pkg-config protobuf-c-compiler libprotobuf-c-dev
  libyaml-dev libjansson-dev libreadstat-dev libunistring-dev liblapacke-dev liblapack-dev
  libblis-serial-dev libmicrohttpd-dev libcurl4-openssl-dev libsqlite3-dev zlib1g-dev
  libzip-dev libexpat1-dev nettle-dev libboost-math-dev libfast-float-dev libdragonbox-dev
  libopenmpi-dev openmpi-bin file python3-venv)
test_packages=(check bsdutils chromium chromium-driver curl groff-base jq locales openssl
  protobuf-compiler strace)
lint_packages=(git clang-format clang-tidy libomp-dev)

# Installs those of the named Debian packages that are missing.
install_packages() {
  if ! command -v apt-get >/dev/null; then
    echo "This is not Debian. Make sure that you have the equivalents of: $*" >&2
    return
  fi
  local missing=() as_root=() package
  for package in "$@"; do
    dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
      missing+=("$package")
  done
  ((${#missing[@]})) || return 0
  ((EUID == 0)) || as_root=(sudo)
  echo "Installing ${missing[*]}" >&2
  "${as_root[@]}" apt-get update -qq >&2
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

# Makes build/venv, with the packages of the given requirements file.
install_python() {
  [[ -x build/venv/bin/pip ]] || python3 -m venv build/venv
  build/venv/bin/pip install --quiet --requirement "$1"
}

# configure FOLDER [CMAKE OPTION...]. A folder that exists keeps its generator.
configure() {
  local folder=$1 generator=(-G Ninja)
  shift
  [[ ! -f $folder/CMakeCache.txt ]] || generator=()
  cmake -S . -B "$folder" "${generator[@]}" --log-level=WARNING "$@" >&2
}

# compile FOLDER [TARGET...]. Quiet unless it fails.
compile() {
  local folder=$1
  shift
  echo "Building in $folder/" >&2
  cmake --build "$folder" --parallel "$(nproc)" ${1:+--target "$@"} >"$folder/build.log" 2>&1 ||
    { cat "$folder/build.log" >&2; return 1; }
}
