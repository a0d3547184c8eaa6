# One fastTopics or RcppML fit for the harness. See ../exchange.js.
suppressMessages(library(Matrix))

folder <- commandArgs(trailingOnly = TRUE)[1]
request <- jsonlite::fromJSON(file.path(folder, "request.json"))
invisible(loadNamespace(request$tool))
now <- function() proc.time()[["elapsed"]]

read_array <- function(name, type, size) {
  path <- file.path(folder, name)
  readBin(path, type, file.size(path) / size, size)
}

# Features by samples, which is what the rows of the data are when read as columns.
read_transposed <- function() {
  values <- read_array("values", "double", if (request$precision == "float32") 4 else 8)
  if (request$storage == "dense") {
    return(matrix(values, request$cols, request$rows))
  }
  new("dgCMatrix",
    x = values, Dim = c(request$cols, request$rows),
    i = read_array("indices", "integer", 4), p = as.integer(read_array("offsets", "double", 8))
  )
}

fit_fast_topics <- function(data) {
  # The package drops empty features, and refuses empty samples.
  samples <- rowSums(data) > 0
  features <- colSums(data) > 0
  data <- data[samples, features]
  counts <- as(data, "CsparseMatrix")@x
  counts <- counts[counts > 0]
  saturated <- sum(counts * log(counts) - counts - lgamma(counts + 1))
  control <- list(nc = request$threads)
  refine <- c(control, numiter = 4, extrapolate = TRUE)

  started <- now()
  if (request$setting == "default") {
    fit <- fastTopics::fit_topic_model(data, request$rank,
      control.init = control, control.main = c(control, numiter = 4), control.refine = refine,
      verbose = "none"
    )
    seconds <- now() - started
    fit <- fastTopics::multinom2poisson(fit)
    clock <- cumsum(fit$progress$timing)
    clock <- clock + seconds - max(clock)
  } else {
    # Timed by the package's own clock, which leaves out its evaluations of the likelihood.
    fit <- fastTopics::fit_poisson_nmf(data, request$rank,
      numiter = 4, method = "em", init.method = "random", control = control, verbose = "none"
    )
    while (saturated - max(fit$progress$loglik) > request$target && nrow(fit$progress) < 80) {
      fit <- fastTopics::fit_poisson_nmf(data,
        fit0 = fit, numiter = 20, method = "scd", control = refine, verbose = "none"
      )
    }
    clock <- cumsum(fit$progress$timing)
    seconds <- max(clock)
  }
  weights <- matrix(0, request$rank, request$rows)
  components <- matrix(0, request$cols, request$rank)
  weights[, samples] <- t(fit$L)
  components[features, ] <- fit$F
  list(
    seconds = seconds, weights = weights, components = components,
    trace = cbind(clock, saturated - fit$progress$loglik)
  )
}

# RcppML reports no times, so a tuned run is repeated with more and more iterations.
fit_rcpp_ml <- function(data) {
  total <- sum(data^2)
  trace <- NULL
  run <- function(...) {
    started <- now()
    fit <- RcppML::nmf(data, request$rank, seed = request$seed + 1, threads = request$threads, ...)
    seconds <- now() - started
    weights <- fit@d * fit@h
    cross <- sum(as.matrix(crossprod(fit@w, data)) * weights)
    objective <- total / 2 - cross + sum(crossprod(fit@w) * tcrossprod(weights)) / 2
    trace <<- rbind(trace, c(seconds, objective))
    list(seconds = seconds, weights = weights, components = fit@w, trace = trace)
  }
  if (request$setting == "default") {
    return(run())
  }
  for (iterations in c(10, 20, 40, 80, 160, 320, 640)) {
    result <- run(solver = "cd", tol = 0, maxit = iterations)
    if (trace[nrow(trace), 2] <= request$target || result$seconds > request$limit) break
  }
  result
}

set.seed(request$seed)
data <- read_transposed()
result <- if (request$tool == "fastTopics") fit_fast_topics(t(data)) else fit_rcpp_ml(data)

for (name in c("weights", "components")) {
  writeBin(as.double(result[[name]]), file.path(folder, name))
}
peak <- grep("VmHWM", readLines("/proc/self/status"), value = TRUE)
jsonlite::write_json(
  list(
    seconds = result$seconds, trace = unname(result$trace),
    peakBytes = 1024 * as.numeric(gsub("\\D", "", peak))
  ),
  file.path(folder, "result.json"),
  auto_unbox = TRUE, digits = NA
)
