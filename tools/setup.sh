#!/bin/sh
# Installs the Debian packages that are missing for a task: run, test, bench, valgrind or arm.
set -eu

packages="r-base-core r-base-dev xz-utils"
case "$1" in
  run) ;;
  arm) packages="qemu-user gcc-aarch64-linux-gnu libc6-dev-arm64-cross rustc-web" ;;
  test | bench | valgrind)
    packages="$packages r-recommended r-cran-testthat r-cran-withr r-cran-lintr r-cran-roxygen2 r-cran-knitr
      r-cran-rmarkdown r-cran-mvtnorm r-cran-fgarch r-cran-loo r-cran-mclust r-cran-posterior r-cran-coda
      r-cran-tibble r-cran-future r-cran-rjags r-cran-remotes r-cran-bit64 r-cran-desolve r-cran-expm
      r-cran-matrixstats r-cran-purrr r-cran-broom r-cran-bayesplot pandoc qpdf tidy git devscripts"
    ;;
  *) echo "usage: $0 run|test|bench|valgrind|arm" >&2; exit 2 ;;
esac
if [ "$1" = bench ]; then packages="$packages r-cran-mvnfast r-cran-mcmcpack r-cran-jsonlite"; fi
if [ "$1" = valgrind ]; then packages="$packages valgrind"; fi

if ! command -v dpkg-query >/dev/null; then
  echo "This is not Debian, so nothing is installed. The equivalents of these are needed:" $packages
  exit 0
fi

missing=""
for package in $packages; do
  dpkg-query --show --showformat='${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing="$missing $package"
done
if [ -n "$missing" ]; then
  sudo=""
  if [ "$(id -u)" -ne 0 ]; then sudo=sudo; fi
  $sudo apt-get update -qq
  $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing
fi
