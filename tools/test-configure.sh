#!/bin/sh
# Checks which toolchain `configure` and `configure.win` take and what they refuse, among stand-ins for the tools.
set -eu

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir -p "$work/tools" "$work/src/rust" "$work/base" "$work/R/bin"
cp DESCRIPTION configure configure.win "$work"
cp tools/configure.R "$work/tools"
cp src/Makevars.in "$work/src"
cd "$work"
# R's own start-up needs these, and the PATH must hold no real Rust.
for tool in sh bash sed uname which rm grep expr dirname; do ln -s "$(command -v $tool)" base; done
printf '#!/bin/sh\nunset R_HOME\nexec "%s" "$@"\n' "$(R RHOME)/bin/Rscript" >R/bin/Rscript
chmod +x R/bin/Rscript
ln -s Rscript R/bin/Rscript.exe

# Like the real one, this rustc names a folder for a target's libraries even if there is none.
toolchain() {
  mkdir -p "$1"
  printf '#!/bin/sh\necho cargo %s\n' "$2" >"$1/cargo"
  printf '#!/bin/sh\nif [ "$1" = --print ]; then echo "%s/$4"; else echo rustc %s; fi\n' "$work/$1" "$3" >"$1/rustc"
  chmod +x "$1/cargo" "$1/rustc"
  ln -s cargo "$1/cargo.exe"
  ln -s rustc "$1/rustc.exe"
}
toolchain old 1.63.0 1.63.0
toolchain mixed 9.0.0 1.63.0
toolchain new 9.0.0 9.0.0
toolchain home/.cargo/bin 9.1.0 9.1.0
toolchain gnu 9.0.0 9.0.0
for target in x86_64-pc-windows-gnu aarch64-pc-windows-gnullvm; do
  mkdir gnu/$target
  touch gnu/$target/libstd-0.rlib
done

# Takes the script, the PATH, the home directory, the outcome, and the text that Makevars or the refusal must hold.
cases=0
expect() {
  rm -f src/Makevars src/Makevars.win
  outcome=refuses
  if PATH="$2:$work/base" HOME="$work/$3" USERPROFILE="$work/$3" R_HOME="$work/R" R_ARCH_BIN= sh "$1" >log 2>&1; then
    outcome=writes
    cat "src/Makevars${1#configure}" >>log
  fi
  if [ "$outcome" != "$4" ] || ! grep -q "$5" log; then
    echo "$1: expected that it $4 '$5' with PATH=$2, and it $outcome:"
    cat log
    exit 1
  fi
  cases=$((cases + 1))
}
expect configure "$work/old" home writes "RUSTC=\"$work/home/.cargo/bin/rustc\" \"$work/home/.cargo/bin/cargo\""
expect configure "$work/old:$work/mixed:$work/new" home writes "RUSTC=\"$work/new/rustc\" \"$work/new/cargo\""
expect configure "$work/mixed" empty refuses "mixed/rustc is too old (1.63.0)"
expect configure "$work/empty" empty refuses "no pair of cargo and rustc"

expect configure.win "$work/old:$work/new" empty refuses "rustup target add .*-pc-windows-gnu"
expect configure.win "$work/new:$work/gnu" empty writes "RUSTC=\"$work/gnu/rustc.exe\""
expect configure.win "$work/old" empty refuses "old/rustc.exe is too old"

# Only a source package, with its bundled crates, needs xz.
touch src/rust/vendor.tar.xz
for script in configure configure.win; do expect $script "$work/gnu" empty refuses "xz, .* is not on the PATH"; done
printf '#!/bin/sh\n' >base/xz
chmod +x base/xz
for script in configure configure.win; do expect $script "$work/gnu" empty writes " --offline "; done
echo "configure: $cases cases hold"
