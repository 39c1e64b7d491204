#!/bin/sh
# Copies the project's files to stage/admitr in the given folder, and bundles the crates there.
set -eu

build=$1
stage="$build/stage/admitr"
rm -rf "$build/stage"
mkdir -p "$stage"
git ls-files --cached --others --exclude-standard | while read -r file; do
  if [ -e "$file" ]; then echo "$file"; fi
done | tar -cf - -T - | tar -xf - -C "$stage"

cd "$stage/src/rust"
cargo vendor --quiet --locked --respect-source-config vendor >/dev/null
Rscript ../../tools/credits.R vendor >"$build/COPYRIGHTS"
if ! cmp -s "$build/COPYRIGHTS" ../../inst/COPYRIGHTS; then
  echo "The crates have changed. Copy $build/COPYRIGHTS to inst/COPYRIGHTS." >&2
  exit 1
fi
tar -cf - --sort=name --owner=0 --group=0 vendor | xz -9 >vendor.tar.xz
rm -rf vendor
