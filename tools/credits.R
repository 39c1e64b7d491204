# Prints inst/COPYRIGHTS for the folder of vendored crates that is its argument.

describeCrate <- function(folder) {
  manifest <- readLines(file.path(folder, "Cargo.toml"), encoding = "UTF-8")
  sections <- cumsum(grepl("^\\[", manifest))
  package <- paste(manifest[sections == sections[manifest == "[package]"]], collapse = "\n")
  field <- function(name) {
    value <- regmatches(package, regexpr(paste0("\n", name, ' = (\\[[^]]*\\]|"[^"]*")'), package))
    gsub('"| *<[^>]*>', "", unlist(regmatches(value, gregexpr('"[^"]*"', value))))
  }
  if (length(field("license")) == 0) stop(folder, " states no licence")
  authors <- if (length(field("authors"))) field("authors") else paste("The", field("name"), "authors")
  c(
    "", paste(field("name"), field("version")), paste("  Licence:", field("license")),
    strwrap(paste("Authors:", toString(authors)), 100, indent = 2, exdent = 4)
  )
}

writeLines(c(
  "The source package bundles these Rust crates in src/rust/vendor.tar.xz. Each keeps its copyright",
  "notices and licence texts there. See ?pima for the sources of the data sets.",
  unlist(lapply(sort(list.dirs(commandArgs(TRUE), recursive = FALSE), method = "radix"), describeCrate))
), useBytes = TRUE)
