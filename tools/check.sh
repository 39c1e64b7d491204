#!/bin/sh
# Runs R CMD check --as-cran on the source package in the given folder, and fails on any error or warning.
# The check installs it outside the checkout, offline and with an empty home, and the README's example runs on that.
set -eu

build=$1
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
tools/readme-example.sh >"$work/example.R"
cd "$work"
mkdir -p home repository/src/contrib

# These two checks ask servers for package lists, links and the time. An empty repository answers the rest.
export _R_CHECK_CRAN_INCOMING_REMOTE_=false _R_CHECK_SYSTEM_CLOCK_=false
: >repository/src/contrib/PACKAGES
echo "options(repos = c(CRAN = 'file://$work/repository'))" >Rprofile
export R_PROFILE_USER="$work/Rprofile"

# With no registry cache, cargo can use only the bundled crates. rustup must still find its toolchains.
export RUSTUP_HOME="${RUSTUP_HOME:-$HOME/.rustup}" CARGO_NET_OFFLINE=true
export HOME="$work/home"
unset ADMITR_BUILD_CACHE CARGO_TARGET_DIR CARGO_HOME NOT_CRAN R_LIBS

# Building the package has just run the vignettes. The PDF manual needs LaTeX.
flags=--no-vignettes
command -v pdflatex >/dev/null || flags="$flags --no-manual"
status=0
R CMD check --as-cran $flags "$build"/admitr_*.tar.gz || status=$?
cp admitr.Rcheck/00check.log "$build"
if [ "$status" -ne 0 ] || grep -q '^Status: .*WARNING' admitr.Rcheck/00check.log; then exit 1; fi

# Plots leave a font cache, which is not the package's doing.
written=$(find home -type f ! -path '*fontconfig*')
if [ -n "$written" ]; then
  echo "These were written to the home directory: $written" >&2
  exit 1
fi
R_LIBS="$work/admitr.Rcheck" Rscript example.R
