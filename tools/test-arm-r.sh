#!/bin/sh
# Runs the R tests on conda-forge's R 4.5 for aarch64, under qemu. tools/test-arm.sh calls it with cargo set up.
# Takes its work folder, the folder of environments, and a pattern for the names of the test files.
set -eu

work=$1
environment="$2/r45-aarch64"
target=aarch64-unknown-linux-gnu
home="$environment/lib/R"
tools/conda-env.sh "$environment" --platform linux-aarch64 r-base=4.5 r-testthat r-withr r-mass

# Scripts stand in for the programs that R starts, so that the system need not know how to run aarch64.
for program in "$home/bin/exec/R" "$home/bin/Rscript" "$environment/bin/sed"; do
  if [ "$(head -c 2 "$program")" != '#!' ]; then
    mv "$program" "$program.aarch64"
    printf '#!/bin/sh\nexec qemu-aarch64 -L /usr/aarch64-linux-gnu "%s" "$@"\n' "$program.aarch64" >"$program"
    chmod +x "$program"
  fi
done

R_HOME="$home" R_INCLUDE_DIR="$home/include" cargo build --release --locked --package admitr --target $target \
  --manifest-path src/rust/Cargo.toml

# The installation links that engine with Debian's cross-compiler, as conda-forge's would itself need emulating.
export R_LIBS="$work/library" R_MAKEVARS_USER="$work/Makevars"
mkdir -p "$R_LIBS"
echo "CC = aarch64-linux-gnu-gcc" >"$R_MAKEVARS_USER"
ADMITR_BUILD_CACHE="$CARGO_TARGET_DIR/$target" ADMITR_REUSE_ENGINE=true \
  "$home/bin/R" CMD INSTALL --preclean --clean --no-docs --library="$R_LIBS" .

cd tests
TEST=${3:-.} "$home/bin/Rscript" --vanilla -e '
  cat(R.version.string, "on", R.version$platform, "\n")
  testthat::test_check("admitr", filter = Sys.getenv("TEST"))
'
