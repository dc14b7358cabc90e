# Writes generated data, and what lme4 makes of it. From this folder: Rscript make_fixtures.R
suppressMessages(library(lme4))
set.seed(1)
n <- 3000
d <- data.frame(x = round(rnorm(n), 3), w = round(runif(n, 0.5, 2), 2), a = sample(400, n, TRUE), b = sample(150, n, TRUE))
d$outer <- (d$a - 1) %/% 10
d$y <- round(d$x + rnorm(400, 0, 0.8)[d$a] + rnorm(150, 0, 0.4)[d$b] + rnorm(40, 0, 0.6)[d$outer + 1] + rnorm(n) / sqrt(d$w), 3)
d$centred <- d$x - mean(d$x)
d$sloped <- round(d$y + rnorm(400, 0, 0.5)[d$a] * d$x, 3)

fits <- list(
  one = lmer(y ~ x + (1 | a), d),
  crossed = lmer(y ~ x + (1 | a) + (1 | b), d, weights = w),
  nested = lmer(y ~ x + (1 | outer) + (1 | a), d),
  slopes = lmer(sloped ~ x + (1 | a) + (0 + centred | a), d)
)
figures <- do.call(rbind, lapply(names(fits), function(name) {
  found <- as.data.frame(VarCorr(fits[[name]]))
  found <- found[is.na(found$var1) | found$var1 == "(Intercept)", ]
  data.frame(case = name, factor = sub("\\.\\d+$", "", found$grp), sd = signif(found$sdcor, 7))
}))
write.csv(figures, "deviations.csv", row.names = FALSE)
for (name in names(fits)) d[[paste0("fitted_", name)]] <- round(fitted(fits[[name]]), 4)
write.csv(d[names(d) != "centred"], gzfile("data.csv.gz"), row.names = FALSE)
