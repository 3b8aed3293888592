# Installs missing R packages from CRAN if it can be reached, and prints the Debian packages for those that are left.

listed <- function(field) trimws(sub("[(].*", "", strsplit(read.dcf("DESCRIPTION", field), ",")[[1]]))
absent <- function(packages) packages[!nzchar(vapply(packages, function(name) system.file(package = name), ""))]

development <- "--dev" %in% commandArgs(TRUE)
wanted <- c(listed("Imports"), if (development) c(listed("Suggests"), "jsonlite", "lintr", "roxygen2"))
# Any other argument is one more package.
wanted <- union(wanted, setdiff(commandArgs(TRUE), "--dev"))
# Debian does not package these, and their tests skip without them.
cran_only <- c("fixest", "lfe", "WeightIt")
bioconductor <- "multtest"

if (length(absent(wanted)) > 0) {
  repository <- getOption("repos")[["CRAN"]]
  if (is.null(repository) || repository == "@CRAN@") repository <- "https://cloud.r-project.org"
  options(timeout = 20)
  if (nrow(suppressWarnings(available.packages(repos = repository))) > 0) {
    message("Installing from CRAN into .build/library: ", toString(absent(wanted)))
    options(timeout = 600)
    if (any(bioconductor %in% absent(wanted))) {
      install.packages("BiocManager", repos = repository, quiet = TRUE)
      repository <- c(repository, BiocManager::repositories()[["BioCsoft"]])
    }
    utils::capture.output(install.packages(absent(wanted), repos = repository, quiet = TRUE))
  }
}
left <- setdiff(absent(wanted), cran_only)
cat(sprintf("r-%s-%s", ifelse(left %in% bioconductor, "bioc", "cran"), tolower(left)))
