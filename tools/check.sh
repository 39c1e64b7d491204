#!/bin/sh
# Runs R CMD check --as-cran on the source package in the given folder, and fails on any error or warning.
set -eu

cd "$1"
# These checks ask servers for package lists, links and the time.
export _R_CHECK_CRAN_INCOMING_REMOTE_=false _R_CHECK_SYSTEM_CLOCK_=false
# An empty local repository answers the check for circular dependencies.
mkdir -p repository/src/contrib
: >repository/src/contrib/PACKAGES
echo "options(repos = c(CRAN = 'file://$PWD/repository'))" >repository/Rprofile
export R_PROFILE_USER="$PWD/repository/Rprofile"
# The PDF manual needs LaTeX.
manual=--no-manual
if command -v pdflatex >/dev/null; then manual=""; fi
env -u ADMITR_BUILD_CACHE -u CARGO_TARGET_DIR -u NOT_CRAN R CMD check --as-cran $manual admitr_*.tar.gz
! grep -E '^Status: .*(ERROR|WARNING)' admitr.Rcheck/00check.log
