# Fits generated data with gss::ssanova and gssanova, and writes what the tests compare with. Run it in this folder.
library(gss)

generate <- function(n, seed) {
  set.seed(seed)
  data <- data.frame(
    x = round(runif(n), 4), z = round(rgamma(n, 4), 3), hour = round(runif(n, 0, 24), 2),
    site = factor(sample(c("a", "b", "c", "d"), n, TRUE)),
    grade = ordered(sample(c("low", "mid", "high", "top"), n, TRUE), c("low", "mid", "high", "top")),
    sex = factor(sample(c("f", "m"), n, TRUE)),
    size = ordered(sample(c("small", "large"), n, TRUE), c("small", "large")),
    w = round(runif(n, 0.3, 3), 2), base = round(rnorm(n), 2)
  )
  truth <- with(data, sin(6 * x) * (1 + as.integer(site) / 3 + (sex == "m") - (size == "large")) + log(z) * x +
    cos(2 * pi * hour / 24) * (1 + x + as.integer(grade) / 4) + as.integer(grade)^2 / 10)
  data$y <- round(truth + rnorm(n, 0, 0.5), 4)
  data
}

day <- list(hour = list("per", c(0, 24)))
models <- list(
  cubic = list(y ~ x),
  additive = list(y ~ x + z + hour, alpha = 1.4),
  tensor = list(y ~ x * z),
  three_way = list(y ~ x * z * hour),
  no_main_effects = list(y ~ x + x:z + x:hour),
  domain = list(y ~ x * z, type = list(z = list("cubic", c(0, 30)))),
  linear = list(y ~ x, type = list(x = "linear")),
  linear_tensor = list(y ~ x * z, type = list(x = "linear")),
  periodic = list(y ~ hour, type = day),
  periodic_tensor = list(y ~ hour * x, type = day),
  nominal_by_curve = list(y ~ site * x),
  ordinal_by_curve = list(y ~ grade * hour + x, type = day),
  two_levels = list(y ~ sex * x + sex:site + site),
  two_ordered_levels = list(y ~ size * x),
  factors = list(y ~ site * grade + x),
  parametric = list(y ~ x, partial = ~z),
  weights = list(y ~ x * site + hour, type = day, weights = quote(w)),
  offset = list(y ~ x + z, offset = quote(base))
)

numbers <- function(values) paste0("[", paste(sprintf("%.12g", values), collapse = ","), "]")

fit_all <- function(models, n, name, checked) {
  data <- generate(n, n)
  file <- gzfile(paste0(name, ".csv.gz"), "w")
  used <- if (n > 1000) c("x", "z", "hour", "site", "y") else names(data)
  write.csv(data[used], file, row.names = FALSE, quote = FALSE)
  close(file)
  entries <- sapply(names(models), function(label) {
    arguments <- modifyList(list(alpha = 1, seed = 1, data = quote(data)), models[[label]][-1])
    fit <- do.call(ssanova, c(models[[label]][1], arguments))
    new <- data[seq_len(checked), ]
    new$offset <- new$base
    new$partial <- NULL
    predicted <- predict(fit, new, se.fit = TRUE)
    shape <- summary(fit, diagnostics = TRUE)
    terms <- seq_along(shape$pi)
    diagnostics <- sprintf(
      ',"share":%s,"collinearity":%s,"cos_response":%s,"cos_residual":%s', numbers(shape$pi), numbers(shape$kappa),
      numbers(shape$cosines["cos.y", terms]), numbers(shape$cosines["cos.e", terms])
    )
    sprintf(
      '"%s":{"alpha":%g,"nlambda":%.15g,"theta":%s,"rows":%s,"sigma":%.12g,"gcv":%.12g,"fitted":%s,"se":%s%s}',
      label, fit$alpha, fit$nlambda, numbers(fit$theta), numbers(fit$id.basis - 1), sqrt(fit$varht), fit$score,
      numbers(predicted$fit), numbers(predicted$se.fit), if (n > 1000) "" else diagnostics
    )
  })
  writeLines(paste0("{\n", paste(entries, collapse = ",\n"), "\n}"), paste0(name, ".json"))
}

fit_all(models, 400, "small", 60)
fit_all(models[c("cubic", "additive", "tensor", "periodic_tensor", "nominal_by_curve")], 20000, "large", 20)

generate_responses <- function(n, seed) {
  data <- generate(n, seed)
  eta <- with(data, sin(6 * x) * (1 + as.integer(site) / 4) + log(z) * x / 2 + cos(2 * pi * hour / 24) / 2 - 0.5)
  data$base <- data$base / 2
  data$trials <- sample(1:8, n, TRUE)
  data$binomial <- rbinom(n, 1, plogis(eta + data$base))
  data$successes <- rbinom(n, data$trials, plogis(eta))
  data$poisson <- rpois(n, exp(eta + data$base))
  data$gamma <- signif(rgamma(n, 3, 3 / exp(eta + data$base)), 5)
  data[c("x", "z", "hour", "site", "w", "base", "trials", "binomial", "successes", "poisson", "gamma")]
}

designs <- list(
  cubic = list("x"),
  tensor = list("x * z"),
  weights = list("x * site + hour", type = day, weights = quote(w)),
  offset = list("x + z", offset = quote(base)),
  both = list("x + site", weights = quote(w), offset = quote(base))
)

fit_families <- function(n, name, checked) {
  data <- generate_responses(n, n)
  file <- gzfile(paste0(name, ".csv.gz"), "w")
  write.csv(data, file, row.names = FALSE, quote = FALSE)
  close(file)
  entry <- function(label, response, family, design) {
    formula <- as.formula(paste(response, "~", design[[1]]))
    fit <- do.call(gssanova, c(list(formula, family, seed = 1, data = quote(data)), design[-1]))
    new <- data[seq_len(checked), ]
    new$offset <- new$base
    sprintf(
      '"%s":{"nlambda":%.15g,"theta":%s,"rows":%s,"eta":%s}',
      label, fit$nlambda, numbers(fit$theta), numbers(fit$id.basis - 1), numbers(predict(fit, new))
    )
  }
  entries <- entry("binomial trials", "cbind(successes, trials - successes)", "binomial", list("x + site"))
  for (family in c("binomial", "poisson", "Gamma")) {
    for (label in names(designs)) {
      entries <- c(entries, entry(paste(tolower(family), label), tolower(family), family, designs[[label]]))
    }
  }
  writeLines(paste0("{\n", paste(entries, collapse = ",\n"), "\n}"), paste0(name, ".json"))
}

fit_families(500, "families", 60)
