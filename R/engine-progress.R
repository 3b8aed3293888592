# A function that takes the number of replicates done. The bar goes when `frame` exits.
progress_reporter <- function(total, show, frame = parent.frame(), title = "Resampling", forecasts = TRUE) {
  forecast <- if (forecasts) time_forecaster(total) else function(done) NULL
  if (!show) {
    return(forecast)
  }
  bar <- cli::cli_progress_bar(title, total = total, .envir = frame)
  function(done) {
    forecast(done)
    if (done < total) cli::cli_progress_update(set = done, id = bar, .envir = frame)
  }
}

long_run <- 60

# Says once how long a long run will take, whether or not there is a bar.
time_forecaster <- function(total, clock = function() proc.time()[["elapsed"]]) {
  start <- clock()
  first <- last <- c(time = 0, done = 0)
  updates <- 0
  said <- FALSE
  function(done) {
    if (said) {
      return(invisible())
    }
    now <- clock() - start
    if (done > last[["done"]]) {
      last <<- c(time = now, done = done)
      updates <<- updates + 1
      if (updates == 1) first <<- last
    }
    # Threads end their first batches at about the same time, so wait for the others.
    if (updates == 0 || now < first[["time"]] + max(2, first[["time"]] / 4)) {
      return(invisible())
    }
    # Given steady progress, leave out the time that workers took to start.
    pace <- if (updates >= 10 && last[["time"]] > first[["time"]] + 1) last - first else last
    seconds <- last[["time"]] + (total - done) * pace[["time"]] / pace[["done"]]
    said <<- seconds > long_run && done < 0.9 * total
    if (said) inform_rwolf("At its pace so far, this run will take about {describe_duration(seconds)}.")
  }
}

seconds_since <- function(time) as.numeric(Sys.time() - time, units = "secs")
