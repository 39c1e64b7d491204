#!/bin/sh
# Runs the R tests that CRAN would under valgrind. Valgrind keeps a process to one core, so each file has a process.
# Takes the build folder and a pattern for the names of the test files. The logs stay in the folder's valgrind/.
set -eu

logs="$1/valgrind"
mkdir -p "$logs"
cd tests
find testthat -name 'test-*.R' | sed 's|.*/test-||; s|\.R$||' | sort | grep -E "${2:-.}" |
  xargs -P "$(nproc)" -n 1 sh -c '
    start=$(date +%s)
    R -d "valgrind --error-exitcode=1" --vanilla --no-echo \
      -e "testthat::test_check(\"admitr\", filter = \"^$1\$\")" >"$0/$1.log" 2>&1 && verdict=passed || verdict=FAILED
    echo "$1: $verdict in $(($(date +%s) - start)) s, $(grep -o "[0-9]* errors from" "$0/$1.log" | tail -n 1 | cut -d " " -f 1) memory errors"
    [ $verdict = passed ]' "$logs"
