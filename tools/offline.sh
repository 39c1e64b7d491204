# Sourced by the scripts that install outside the checkout, with no network and an empty home.

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir "$work/home"

# With no registry cache, cargo can use only the bundled crates. rustup must still find its toolchains.
export RUSTUP_HOME="${RUSTUP_HOME:-$HOME/.rustup}" CARGO_NET_OFFLINE=true
export HOME="$work/home"
unset CARGO_TARGET_DIR CARGO_HOME NOT_CRAN R_LIBS

# Plots leave a font cache, which is not the package's doing.
require_empty_home() {
  written=$(find "$HOME" -type f ! -path '*fontconfig*')
  if [ -n "$written" ]; then
    echo "These were written to the home directory: $written" >&2
    exit 1
  fi
}
