#!/bin/sh
# Checks which toolchain `configure` takes, among stand-ins that only print a version.
set -eu

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir -p "$work/tools" "$work/src" "$work/base"
cp DESCRIPTION "$work"
cp tools/configure.R "$work/tools"
cp src/Makevars.in "$work/src"
cd "$work"
# R's own start-up needs these, and the PATH must hold no real Rust.
for tool in sh bash sed uname which rm grep expr dirname; do ln -s "$(command -v $tool)" base; done
rscript="$(R RHOME)/bin/Rscript"

toolchain() {
  mkdir -p "$1"
  printf '#!/bin/sh\necho cargo %s\n' "$2" >"$1/cargo"
  printf '#!/bin/sh\necho rustc %s\n' "$3" >"$1/rustc"
  chmod +x "$1/cargo" "$1/rustc"
}
toolchain old 1.63.0 1.63.0
toolchain mixed 9.0.0 1.63.0
toolchain new 9.0.0 9.0.0
toolchain home/.cargo/bin 9.1.0 9.1.0

# Takes the PATH, the home directory, and the text that Makevars or the refusal must hold.
expect() {
  rm -f src/Makevars
  { PATH="$1:$work/base" HOME="$work/$2" "$rscript" --vanilla tools/configure.R && cat src/Makevars; } >log 2>&1 || true
  grep -q "$3" log || { echo "configure: expected '$3' with PATH=$1, and got:"; cat log; exit 1; }
}
expect "$work/old" home "RUSTC=\"$work/home/.cargo/bin/rustc\" \"$work/home/.cargo/bin/cargo\""
expect "$work/old:$work/mixed:$work/new" home "RUSTC=\"$work/new/rustc\" \"$work/new/cargo\""
expect "$work/mixed" empty "mixed/rustc is too old (1.63.0)"
expect "$work/empty" empty "no pair of cargo and rustc"
echo "configure: 4 cases hold"
