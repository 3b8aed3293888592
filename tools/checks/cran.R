# Runs R CMD check on a tarball, after any options, and fails on any error, warning or note that we could mend.

# These ask CRAN or a time server, which may be out of reach.
Sys.setenv(
  "_R_CHECK_CRAN_INCOMING_" = "false", "_R_CHECK_CRAN_INCOMING_REMOTE_" = "false", "_R_CHECK_SYSTEM_CLOCK_" = "false",
  "_R_CHECK_FORCE_SUGGESTS_" = "false"
)
# The look-up of orphaned dependencies cannot be turned off, so without CRAN it gets an empty list.
if (inherits(try(suppressWarnings(tools::CRAN_package_db()), silent = TRUE), "try-error")) {
  message("CRAN is out of reach: not checking for orphaned dependencies.")
  index <- file.path(tempdir(), "web", "packages")
  dir.create(index, recursive = TRUE)
  saveRDS(data.frame(Package = character(), Maintainer = character()), file.path(index, "packages.rds"))
  Sys.setenv(R_CRAN_WEB = paste0("file://", tempdir()))
}
status <- system2(file.path(R.home("bin"), "R"), c("CMD check --as-cran --no-manual", commandArgs(TRUE)))
findings <- tools::check_packages_in_dir_details(logs = "rwolf.Rcheck/00check.log")
findings <- findings[findings$Status %in% c("ERROR", "WARNING", "NOTE"), ]
unavailable <- grepl("^Packages? suggested but not available for checking:(\\s+\\S+,)*\\s+\\S+$", findings$Output)
# The compiled core passes R's 5 MB, and CRAN's policy forbids stripping it.
beyond_us <- findings$Status == "NOTE" & (unavailable | findings$Check == "installed package size")
quit(status = as.integer(status != 0 || !all(beyond_us)))
