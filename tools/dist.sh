#!/bin/sh
# Builds the source package that is staged in the given folder, with its vignettes.
set -eu

cd "$1"
rm -f admitr_*.tar.gz
ADMITR_REUSE_ENGINE=true R CMD build stage/admitr
size=$(cat admitr_*.tar.gz | wc -c)
echo "The source package has $size bytes."
test "$size" -le 10000000
