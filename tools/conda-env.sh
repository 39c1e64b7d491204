#!/bin/sh
# Makes sure that the environment in the given folder has the given packages of conda-forge.
# Options of micromamba, such as --platform, may stand among them.
set -eu

environment=$1
shift
# Written last, so that an interrupted installation is taken up again.
record="$environment/admitr-packages"
if [ -f "$record" ] && [ "$(cat "$record")" = "$*" ]; then exit 0; fi

if ! command -v micromamba >/dev/null; then
  echo "This target takes R from conda-forge. Install micromamba (https://mamba.readthedocs.io) on the PATH." >&2
  exit 1
fi
verb=create
if [ -d "$environment/conda-meta" ]; then verb=install; fi
mkdir -p "$(dirname "$environment")"
micromamba $verb --yes --quiet --prefix "$environment" --override-channels --channel conda-forge "$@"
echo "$*" >"$record"
