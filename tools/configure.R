# Finds a Rust toolchain that is new enough, and writes the Makevars file of this platform.

requirements <- read.dcf("DESCRIPTION", "SystemRequirements")[[1]]
minimum <- sub(".*rustc \\(>= ([0-9.]+)\\).*", "\\1", requirements)
# configure.win says so, which lets its checks be tested on any system.
windows <- identical(commandArgs(trailingOnly = TRUE), "windows")
target <- if (R.version$arch == "aarch64") "aarch64-pc-windows-gnullvm" else "x86_64-pc-windows-gnu"

refuse <- function(problems, ...) {
  message("admitr cannot be built: ", paste(problems, collapse = "; "), ".\n", ...)
  quit(status = 1)
}

firstLine <- function(path, arguments) {
  tryCatch(suppressWarnings(system2(path, arguments, stdout = TRUE))[1], error = function(e) NA_character_)
}

describeTool <- function(path) {
  banner <- firstLine(path, "--version")
  version <- numeric_version(sub("^[a-z]+ ([0-9.]+).*", "\\1", banner), strict = FALSE)
  problem <- if (is.na(version)) "does not run" else if (version < minimum) paste0("is too old (", version, ")")
  list(path = chartr("\\", "/", path), banner = banner, problem = if (length(problem)) paste(path, problem))
}

# rustc names the folder of a target's libraries whether or not they are installed.
hasTarget <- function(rustc) {
  folder <- firstLine(rustc, c("--print", "target-libdir", "--target", target))
  !is.na(folder) && length(list.files(folder, "^libstd-")) > 0
}

# The pairs of cargo and rustc on the PATH, and then in the home directory.
toolPairs <- function() {
  home <- Sys.getenv(if (windows) "USERPROFILE" else "HOME")
  folders <- c(strsplit(Sys.getenv("PATH"), .Platform$path.sep, fixed = TRUE)[[1]], file.path(home, ".cargo", "bin"))
  files <- paste0(c("cargo", "rustc"), if (windows) ".exe")
  # Last comes the pair that a shell would run, which may lie in two folders.
  pairs <- c(lapply(folders[nzchar(folders)], file.path, files), list(unname(Sys.which(files))))
  Filter(function(pair) all(file.exists(pair)), unique(pairs))
}

# The first pair that can build the package.
findToolchain <- function() {
  problems <- NULL
  withoutTarget <- NULL
  for (pair in toolPairs()) {
    tools <- lapply(pair, describeTool)
    found <- unlist(lapply(tools, `[[`, "problem"))
    if (is.null(found) && windows && !hasTarget(pair[2])) {
      withoutTarget <- c(withoutTarget, pair[2])
    } else if (is.null(found)) {
      for (tool in tools) message("using ", tool$banner)
      return(c(CARGO = tools[[1]]$path, RUSTC = tools[[2]]$path))
    }
    problems <- union(problems, found)
  }
  if (length(withoutTarget)) {
    refuse(paste(withoutTarget[1], "lacks the target for R on Windows"), "Run 'rustup target add ", target, "'.")
  }
  refuse(
    if (is.null(problems)) "no pair of cargo and rustc is on the PATH or in ~/.cargo/bin" else problems,
    "Install Rust ", minimum, " or later, with cargo. Use rustup (https://rustup.rs), or 'rustup update' if you\n",
    "have it; 'apt install cargo-web' on Debian 12; 'dnf install cargo' on Fedora; 'brew install rust' on macOS."
  )
}

vendored <- file.exists("src/rust/vendor.tar.xz")
if (vendored && !nzchar(Sys.which("xz"))) {
  refuse(
    "xz, which unpacks the bundled crates, is not on the PATH",
    "Install it: 'apt install xz-utils' on Debian; 'dnf install xz' on Fedora; 'brew install xz' on macOS."
  )
}
# Developers name a folder that outlives the installation, to build incrementally.
cache <- Sys.getenv("ADMITR_BUILD_CACHE")
settings <- c(
  findToolchain(),
  # The installations for the vignettes and the brief check link the engine that is in the cache already.
  UNLESS_BUILT = if (nzchar(cache) && nzchar(Sys.getenv("ADMITR_REUSE_ENGINE"))) "test -f \"$(STATLIB)\" ||" else "",
  TARGET_DIR = if (nzchar(cache)) cache else "rust/target",
  TARGET_FLAG = if (windows) paste0("--target=", target) else "",
  OUTPUT = if (windows) file.path(target, "release") else "release",
  # A source package brings its crates, and keeps cargo away from the network and the home directory.
  CARGO_ENV = if (vendored) "CARGO_HOME=\"`pwd`/.cargo\"" else "",
  CARGO_FLAGS = if (vendored) "--offline --jobs 2 --config rust/vendor-config.toml" else "",
  PLATFORM_ENV = if (windows) "LIBRARY_PATH=\"$${LIBRARY_PATH};`pwd`/.libgcc\"" else "",
  # Rust asks for libgcc_eh, which Rtools lacks and the final link does not need.
  PLATFORM_SETUP = if (windows) "mkdir -p .libgcc && touch .libgcc/libgcc_eh.a" else "true",
  PLATFORM_LIBS = if (windows) "-lws2_32 -ladvapi32 -luserenv -lbcrypt -lntdll" else "-lpthread"
)
lines <- readLines("src/Makevars.in")
for (name in names(settings)) lines <- gsub(paste0("@", name, "@"), settings[[name]], lines, fixed = TRUE)
writeLines(lines, if (windows) "src/Makevars.win" else "src/Makevars")
