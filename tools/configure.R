# Finds a Rust toolchain that is new enough, and writes the Makevars file of this platform.

requirements <- read.dcf("DESCRIPTION", "SystemRequirements")[[1]]
minimum <- sub(".*rustc \\(>= ([0-9.]+)\\).*", "\\1", requirements)
windows <- .Platform$OS.type == "windows"

refuse <- function(problem) {
  message(
    "admitr cannot be built: ", problem, "\n",
    "Install Rust ", minimum, " or later, with cargo. Use rustup (https://rustup.rs), or 'rustup update' if you\n",
    "have it; 'apt install cargo-web' on Debian 12; 'dnf install cargo' on Fedora; 'brew install rust' on macOS."
  )
  quit(status = 1)
}

describeTool <- function(path) {
  banner <- tryCatch(suppressWarnings(system2(path, "--version", stdout = TRUE))[1], error = function(e) NA)
  version <- numeric_version(sub("^[a-z]+ ([0-9.]+).*", "\\1", banner), strict = FALSE)
  problem <- if (is.na(version)) "does not run" else if (version < minimum) paste0("is too old (", version, ")")
  list(path = chartr("\\", "/", path), banner = banner, problem = if (length(problem)) paste(path, problem))
}

# The first folder, on the PATH and then in the home directory, whose cargo and rustc are both new enough.
findToolchain <- function() {
  home <- Sys.getenv(if (windows) "USERPROFILE" else "HOME")
  folders <- c(strsplit(Sys.getenv("PATH"), .Platform$path.sep, fixed = TRUE)[[1]], file.path(home, ".cargo", "bin"))
  files <- paste0(c("cargo", "rustc"), if (windows) ".exe")
  # Last comes the pair that a shell would run, which may lie in two folders.
  pairs <- c(lapply(folders[nzchar(folders)], file.path, files), list(unname(Sys.which(files))))
  problems <- NULL
  for (pair in Filter(function(pair) all(file.exists(pair)), unique(pairs))) {
    tools <- lapply(pair, describeTool)
    found <- unlist(lapply(tools, `[[`, "problem"))
    if (is.null(found)) {
      for (tool in tools) message("using ", tool$banner)
      return(c(CARGO = tools[[1]]$path, RUSTC = tools[[2]]$path))
    }
    problems <- union(problems, found)
  }
  if (is.null(problems)) problems <- "no pair of cargo and rustc is on the PATH or in ~/.cargo/bin"
  refuse(paste0(paste(problems, collapse = "; "), "."))
}

vendored <- file.exists("src/rust/vendor.tar.xz")
target <- if (R.version$arch == "aarch64") "aarch64-pc-windows-gnullvm" else "x86_64-pc-windows-gnu"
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
