#!/bin/sh
# Runs R CMD check --as-cran on the source package in the given folder, and fails on any error or warning.
# The check installs it outside the checkout, offline and with an empty home, and the README's example runs on that.
# With --brief it links the engine that install-offline.sh has built, and leaves the tests to `make test-r`.
# With --bare it needs no suggested package, and so leaves out the tests and the vignettes.
set -eu

build=$1
. tools/offline.sh
tools/readme-example.sh >"$work/example.R"
cd "$work"
mkdir -p repository/src/contrib

# These two checks ask servers for package lists, links and the time. An empty repository answers the rest.
export _R_CHECK_CRAN_INCOMING_REMOTE_=false _R_CHECK_SYSTEM_CLOCK_=false
: >repository/src/contrib/PACKAGES
echo "options(repos = c(CRAN = 'file://$work/repository'))" >Rprofile
export R_PROFILE_USER="$work/Rprofile"

# Building the package has just run the vignettes. The PDF manual needs LaTeX.
flags=--no-vignettes
command -v pdflatex >/dev/null || flags="$flags --no-manual"
if [ "${2:-}" = --brief ]; then
  export ADMITR_REUSE_ENGINE=true
  flags="$flags --no-tests"
else
  unset ADMITR_BUILD_CACHE
fi
if [ "${2:-}" = --bare ]; then
  export _R_CHECK_FORCE_SUGGESTS_=false
  flags="$flags --no-tests --ignore-vignettes"
fi
status=0
R CMD check --as-cran $flags "$build"/admitr_*.tar.gz || status=$?
cp admitr.Rcheck/00check.log "$build"
if [ "$status" -ne 0 ] || grep -q '^Status: .*WARNING' admitr.Rcheck/00check.log; then exit 1; fi
require_empty_home
R_LIBS="$work/admitr.Rcheck" Rscript example.R
