#!/bin/sh
# Packs the source that is staged in the given folder, and installs it offline into the library there.
set -eu

build=$1
. tools/offline.sh
cd "$work"
mkdir -p "$build/library"
R CMD build --no-build-vignettes "$build/stage/admitr"
R CMD INSTALL --library="$build/library" admitr_*.tar.gz
require_empty_home
