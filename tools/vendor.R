# Packs the crates into src/rust/vendor.tar.xz, and credits them in inst/COPYRIGHTS. Run by tools/build.

platforms <- c(
  "x86_64-unknown-linux-gnu", "aarch64-unknown-linux-gnu", "x86_64-apple-darwin", "aarch64-apple-darwin",
  "x86_64-pc-windows-gnu", "aarch64-pc-windows-gnullvm"
)

cargo <- function(...) {
  output <- system2("cargo", c(..., "--locked", "--quiet", "--manifest-path", "src/rust/Cargo.toml"), stdout = TRUE)
  if (!is.null(attr(output, "status"))) stop("cargo failed")
  output
}

vendor <- "src/rust/vendor"
invisible(cargo("vendor", "--versioned-dirs", vendor))
tree <- cargo("tree", "--all-features", "--edges", "normal,build", "--prefix", "none", paste("--target", platforms))
used <- intersect(dir(vendor), sub("^(\\S+) v(\\S+).*", "\\1-\\2", tree))

for (crate in dir(vendor)) {
  files <- dir(file.path(vendor, crate), all.files = TRUE, no.. = TRUE)
  # Cargo reads the manifest of every locked crate, even those that no supported platform builds.
  spare <- if (crate %in% used) {
    grepl("^([.]|tests?$|benches$|examples$|data$|docs?$|ci$|CHANGE|RELEASES|Cargo[.](lock|toml[.]orig)$)", files)
  } else {
    files != "Cargo.toml"
  }
  unlink(file.path(vendor, crate, files[spare & files != ".cargo-checksum.json"]), recursive = TRUE)
  if (!crate %in% used) {
    dir.create(file.path(vendor, crate, "src"))
    file.create(file.path(vendor, crate, "src", "lib.rs"))
  }
  checksums <- file.path(vendor, crate, ".cargo-checksum.json")
  writeLines(sub("\"files\":[{].*[}],", "\"files\":{},", readLines(checksums, warn = FALSE)), checksums)
}

# Cargo resolves this path from the folder above the file's own.
writeLines(
  c("[source.crates-io]", "replace-with = \"vendored\"", "[source.vendored]", "directory = \"vendor\""),
  file.path(vendor, "config.toml")
)
if (system2("tar", c("-cJf", "src/rust/vendor.tar.xz", "-C", "src/rust", "vendor"), env = "XZ_OPT=-9") != 0) {
  stop("tar failed")
}
unlink(vendor, recursive = TRUE)

credit <- function(crate) {
  authors <- trimws(sub("<.*", "", unlist(crate$authors)))
  if (length(authors) == 0) authors <- paste("the", crate$name, "authors")
  sprintf("%s %s (%s): %s", crate$name, crate$version, crate$license, toString(authors))
}
crates <- jsonlite::parse_json(cargo("metadata", "--all-features", "--format-version", "1"))$packages
crates <- Filter(function(crate) paste0(crate$name, "-", crate$version) %in% used, crates)
writeLines(
  c(
    "rwolf is built with these Rust crates, each under its own licence and its authors' copyright.",
    "The source package holds them, with their licence files, in src/rust/vendor.tar.xz.", "",
    vapply(crates, credit, "")
  ),
  "inst/COPYRIGHTS"
)
