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

findTool <- function(name) {
  home <- Sys.getenv(if (windows) "USERPROFILE" else "HOME")
  found <- Sys.which(c(name, file.path(home, ".cargo", "bin", name)))
  if (!any(nzchar(found))) refuse(paste(name, "is neither on the PATH nor in ~/.cargo/bin."))
  path <- found[nzchar(found)][[1]]
  banner <- suppressWarnings(system2(path, "--version", stdout = TRUE))[1]
  version <- numeric_version(sub("^[a-z]+ ([0-9.]+).*", "\\1", banner), strict = FALSE)
  if (is.na(version)) refuse(paste(path, "does not run."))
  message("using ", banner)
  if (version < minimum) refuse(paste(name, version, "is too old."))
  chartr("\\", "/", path)
}

vendored <- file.exists("src/rust/vendor.tar.xz")
target <- if (R.version$arch == "aarch64") "aarch64-pc-windows-gnullvm" else "x86_64-pc-windows-gnu"
# Developers name a folder that outlives the installation, to build incrementally.
cache <- Sys.getenv("ADMITR_BUILD_CACHE")
settings <- c(
  CARGO = findTool("cargo"),
  RUSTC = findTool("rustc"),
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
