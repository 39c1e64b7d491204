#!/bin/sh
# Checks the source package on R 4.6. Takes the build folder and the folder of environments.
# conda-forge has no testthat or knitr for that version, so this is also the check without suggested packages.
set -eu

environment="$2/r46"
tools/conda-env.sh "$environment" r-base=4.6

# The check of the R code needs codetools. It is plain R, so the system's copy serves.
export R_LIBS_SITE="$1/current/codetools"
codetools=$(R_LIBS_SITE= Rscript -e 'cat(find.package("codetools"))')
mkdir -p "$R_LIBS_SITE"
ln -sfn "$codetools" "$R_LIBS_SITE/codetools"

micromamba run --prefix "$environment" tools/check.sh "$1" --bare
