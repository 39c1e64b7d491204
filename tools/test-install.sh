#!/bin/sh
# Installs the last commit with remotes::install_git() outside the checkout, and runs the README's example on it.
set -eu

project=$PWD
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
tools/readme-example.sh >"$work/example.R"
cd "$work"
mkdir library
export R_LIBS="$work/library"
Rscript -e 'remotes::install_git(commandArgs(TRUE), git = "external", dependencies = FALSE)' "file://$project"
Rscript example.R
