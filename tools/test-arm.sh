#!/bin/sh
# Runs the engine's tests and then R's for aarch64 under qemu, with Debian's rustc-web and its library for arm64.
# Takes the build folder, the folder of environments, and a pattern for the names of R's test files.
set -eu

work="$1/arm"
target=aarch64-unknown-linux-gnu
version=$(dpkg-query --show --showformat='${Version}' rustc-web)
root="$work/root-$version"

# The library is unpacked here, with package lists of its own, so that the system gains no second architecture.
if [ ! -d "$root" ]; then
  mkdir -p "$work/lists/partial" "$work/cache"
  cd "$work"
  apt="apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o APT::Sandbox::User=$(id -un)
    -o Dir::State::Lists=$work/lists -o Dir::Cache=$work/cache"
  $apt update
  $apt download "libstd-rust-web-dev=$version"
  dpkg --extract libstd-rust-web-dev_*.deb "$root"
  rm libstd-rust-web-dev_*.deb
  cd - >/dev/null
fi

library=$(find "$root" -type d -path "*/lib/rustlib/$target")
export RUSTC=/usr/bin/rustc CARGO_TARGET_DIR="$work/cargo"
export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUSTFLAGS="--sysroot ${library%/lib/rustlib/*}"
export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc
export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER="qemu-aarch64 -L /usr/aarch64-linux-gnu"
(cd src/rust && cargo test --release --locked --workspace --exclude admitr --target $target --lib --tests)
tools/test-arm-r.sh "$work" "$2" "${3:-}"
