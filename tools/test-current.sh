#!/bin/sh
# Runs the R tests on R 4.5, with conda-forge's build of every suggested package.
# Takes the build folder, the folder of environments, and a pattern for the names of the test files.
set -eu

work="$1/current"
environment="$2/r45"
suggested=$(sed -n '/^Suggests:/,/^[A-Z]/p' DESCRIPTION | sed '$d; s/^Suggests://; s/([^)]*)//g' | tr 'A-Z,' 'a-z ')
tools/conda-env.sh "$environment" r-base=4.5 $(printf 'r-%s ' $suggested)

# The bindings are compiled for one version of R, so they keep away from those of the other targets.
export R_LIBS="$work/library" ADMITR_BUILD_CACHE="$work/cargo"
mkdir -p "$R_LIBS"
micromamba run --prefix "$environment" R CMD INSTALL --clean --library="$R_LIBS" .

# A suggested package that does not load would only skip its tests, so it stops the run here.
cd tests
micromamba run --prefix "$environment" Rscript --vanilla -e '
  suggested <- trimws(sub("[(].*", "", strsplit(packageDescription("admitr")$Suggests, ",")[[1]]))
  cat(R.version.string, paste(suggested, vapply(suggested, getNamespaceVersion, "")), sep = ", ", fill = TRUE)
'
NOT_CRAN=true TEST=${3:-.} micromamba run --prefix "$environment" Rscript --vanilla -e '
  testthat::test_check("admitr", filter = Sys.getenv("TEST"))
'
