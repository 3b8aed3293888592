# Finds Rust and writes src/Makevars. Run by `configure` and `configure.win`, with base R only.

windows <- .Platform$OS.type == "windows"
system_name <- Sys.info()[["sysname"]]
home <- Sys.getenv(if (windows) "USERPROFILE" else "HOME")
required <- sub(".*rustc \\(>= ([0-9.]+)\\).*", "\\1", read.dcf("DESCRIPTION", "SystemRequirements"))

give_up <- function(...) {
  message(
    "\n", ..., "\nrwolf needs cargo and rustc ", required, " or later to build.\n",
    "Install Rust from https://rustup.rs, or run `rustup update`, and then try again.\n"
  )
  quit(status = 1)
}

find_tool <- function(name) {
  places <- c(Sys.which(name), file.path(home, ".cargo", "bin", paste0(name, if (windows) ".exe")))
  found <- places[file.exists(places)]
  if (length(found) == 0) give_up(name, " was not found, on the PATH or in ~/.cargo/bin.")
  found[[1]]
}

ask <- function(name, ...) suppressWarnings(system2(find_tool(name), c(...), stdout = TRUE, stderr = TRUE))

tool_version <- function(name) {
  reply <- ask(name, "--version")
  line <- grep(paste0("^", name, " [0-9]"), reply, value = TRUE)
  if (length(line) == 0) give_up(name, " does not run: ", paste(reply, collapse = " "))
  message("Using ", line[[1]])
  numeric_version(sub("^[a-z]+ ([0-9.]+).*", "\\1", line[[1]]))
}

rust <- min(tool_version("cargo"), tool_version("rustc"))
if (rust < required) give_up("Rust ", format(rust), " is too old.")

# Rust's own default may not link with R: on Windows it is Microsoft's, and a Mac may run an Intel R on an Apple chip.
arm <- R.version$arch == "aarch64"
target <- switch(system_name,
  Windows = paste0(R.version$arch, if (arm) "-pc-windows-gnullvm" else "-pc-windows-gnu"),
  Darwin = paste0(R.version$arch, "-apple-darwin")
)
if (!is.null(target) && length(dir(ask("rustc", "--print", "target-libdir", "--target", target), "^libstd-")) == 0) {
  message(
    "\nRust lacks the target ", target, ", which this R needs. Run this in a terminal, and then try again:\n\n",
    "  rustup target add ", target, "\n"
  )
  quit(status = 1)
}

# Developers set RWOLF_TARGET_DIR to keep cargo's cache. Otherwise all that cargo writes stays in src/ and is removed.
kept_target <- Sys.getenv("RWOLF_TARGET_DIR")
vendored <- file.exists("src/rust/vendor.tar.xz")
own_home <- vendored || !nzchar(kept_target)
# With a home of its own, cargo would miss the user's mirror or proxy.
user_config <- file.path(Sys.getenv("CARGO_HOME", file.path(home, ".cargo")), "config.toml")

steps <- function(...) paste(c(..., "true"), collapse = " && ")
system_libraries <- c(
  if (windows) "-lws2_32 -ladvapi32 -luserenv -lbcrypt -lntdll",
  # Most of the static library is linear algebra that is never called.
  if (system_name == "Linux") "-Wl,--gc-sections -Wl,--exclude-libs,ALL"
)
cargo_environment <- c(
  if (own_home) "CARGO_HOME=\"`pwd`/.cargo\"",
  if (windows) "LIBRARY_PATH=\"$$LIBRARY_PATH;$(CURDIR)/$(TARGET_DIR)/libgcc_mock\"",
  if (windows && !arm) "CARGO_TARGET_X86_64_PC_WINDOWS_GNU_LINKER=x86_64-w64-mingw32.static.posix-gcc.exe"
)
cargo_flags <- c(
  if (vendored) "--offline --config rust/vendor/config.toml",
  if (own_home && !vendored && file.exists(user_config)) paste("--config", shQuote(user_config, "sh")),
  if (rust >= "1.89") "--features avx512",
  if (!is.null(target)) paste("--target", target)
)
values <- list(
  TARGET_DIR = if (nzchar(kept_target)) kept_target else "rust/target",
  PROFILE_DIR = paste(c(target, "release"), collapse = "/"),
  SYSTEM_LIBS = system_libraries,
  CARGO_DIR = shQuote(gsub("^([A-Za-z]):", "/\\1", normalizePath(dirname(find_tool("cargo")), "/")), "sh"),
  CARGO_ENV = cargo_environment,
  CARGO_FLAGS = cargo_flags,
  SET_UP = steps(
    if (vendored) "tar -xJf rust/vendor.tar.xz -C rust",
    # Rust asks for libgcc_eh, which Rtools' compiler neither has nor needs.
    if (windows) "mkdir -p \"$(TARGET_DIR)/libgcc_mock\" && touch \"$(TARGET_DIR)/libgcc_mock/libgcc_eh.a\""
  ),
  CLEAN_UP = steps("rm -rf .cargo rust/vendor", if (!nzchar(kept_target)) "rm -rf rust/target")
)

makevars <- readLines("src/Makevars.in")
for (name in names(values)) {
  makevars <- gsub(paste0("@", name, "@"), paste(values[[name]], collapse = " "), makevars, fixed = TRUE)
}
output <- file(if (windows) "src/Makevars.win" else "src/Makevars", "wb")
writeLines(makevars, output)
close(output)
