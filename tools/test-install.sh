#!/bin/sh
# Installs the source package and the git repository outside the checkout, and runs the README's example on each.
set -eu

project=$PWD
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir "$work/home" "$work/tarball" "$work/git"
awk '/^```/ { inside = ($0 == "```r" && !seen++); next } inside' README.md >"$work/example.R"
cd "$work"
unset ADMITR_BUILD_CACHE CARGO_TARGET_DIR R_LIBS

# With an empty home and no registry cache, cargo can only use the bundled crates. rustup keeps its toolchains.
rustup_home=${RUSTUP_HOME:-$HOME/.rustup}
env -u CARGO_HOME HOME="$work/home" RUSTUP_HOME="$rustup_home" CARGO_NET_OFFLINE=true \
  R CMD INSTALL --library=tarball "$1"/admitr_*.tar.gz
if [ -n "$(ls -A home)" ]; then
  echo "The installation wrote to the home directory: $(ls -A home)" >&2
  exit 1
fi
R_LIBS="$work/tarball" Rscript example.R

if git -C "$project" rev-parse --quiet --verify HEAD >/dev/null; then
  R_LIBS="$work/git" Rscript -e \
    'remotes::install_git(paste0("file://", commandArgs(TRUE)), git = "external", dependencies = FALSE)' "$project"
  R_LIBS="$work/git" Rscript example.R
fi
