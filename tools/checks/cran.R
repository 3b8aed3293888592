# Runs R CMD check on a tarball, and fails on any error, warning or note that we could mend.
# The tests run apart, where their output shows.

# These ask CRAN or a time server, which may be out of reach.
Sys.setenv(
  "_R_CHECK_CRAN_INCOMING_" = "false", "_R_CHECK_CRAN_INCOMING_REMOTE_" = "false", "_R_CHECK_SYSTEM_CLOCK_" = "false",
  "_R_CHECK_FORCE_SUGGESTS_" = "false"
)
status <- system2(file.path(R.home("bin"), "R"), c("CMD check --as-cran --no-manual --no-tests", commandArgs(TRUE)))
findings <- tools::check_packages_in_dir_details(logs = "rwolf.Rcheck/00check.log")
findings <- findings[findings$Status %in% c("ERROR", "WARNING", "NOTE"), ]
beyond_us <- findings$Status == "NOTE" & grepl("^Packages? suggested but not available[^\n]*$", findings$Output)
quit(status = as.integer(status != 0 || !all(beyond_us)))
