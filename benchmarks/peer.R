# Fits what peer.py asks for. A request is one line: engine, formula, repeats, folder and options, separated by tabs.
# The reply is one line: the median seconds and the number of coefficients. Predictions go to the folder.

read_frame <- function(folder) {
  columns <- read.delim(file.path(folder, "columns.tsv"), colClasses = "character", quote = "")
  values <- lapply(seq_len(nrow(columns)), function(j) {
    path <- file.path(folder, j)
    x <- readBin(path, "double", file.size(path) / 8)
    if (columns$levels[j] == "0") x else factor(x, levels = seq_len(as.integer(columns$levels[j])) - 1)
  })
  as.data.frame(setNames(values, columns$name), optional = TRUE)
}

engines <- list(
  "bam" = function(formula, data, ...) mgcv::bam(formula, data = data, discrete = TRUE, nthreads = 2, ...),
  "gam-gcv" = function(formula, data) mgcv::gam(formula, data = data, method = "GCV.Cp"),
  "gam-reml" = function(formula, data) mgcv::gam(formula, data = data, method = "REML"),
  "lmer" = function(formula, data) lme4::lmer(formula, data = data),
  "gss" = function(formula, data) gss::ssanova(formula, data = data, alpha = 1, id.basis = which(data$is_basis == 1))
)

suppressMessages(library(mgcv))
requests <- file("stdin", "r")
while (length(line <- readLines(requests, 1))) {
  request <- strsplit(line, "\t")[[1]]
  folder <- request[4]
  train <- read_frame(file.path(folder, "train"))
  arguments <- c(list(as.formula(request[2]), quote(train)), eval(parse(text = request[5]), train))
  seconds <- numeric(as.integer(request[3]))
  for (k in seq_along(seconds)) {
    invisible(gc())
    start <- Sys.time()
    fit <- suppressWarnings(do.call(engines[[request[1]]], arguments))
    seconds[k] <- as.numeric(Sys.time() - start, units = "secs")
  }
  test <- read_frame(file.path(folder, "test"))
  predictions <- switch(request[1],
    bam = predict(fit, test, discrete = FALSE),
    lmer = predict(fit, test, allow.new.levels = TRUE),
    predict(fit, test)
  )
  writeBin(as.numeric(predictions), file.path(folder, "predictions"))
  if (request[1] == "gss") {
    cat(median(seconds), length(fit$c) + length(fit$d), fit$score, "\n")
  } else {
    cat(median(seconds), length(coef(fit)), NaN, "\n")
  }
  flush(stdout())
}
