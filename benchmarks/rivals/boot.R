# Percentile intervals from the parametric bootstrap of a Weibull under Type-II censoring, by boot over survreg.
suppressMessages({
  library(survival)
  library(boot)
})
arguments <- commandArgs(trailingOnly = TRUE)
rows <- read.csv(arguments[1])
level <- as.numeric(arguments[3])
resamples <- as.integer(arguments[4])

fit <- function(set, start = NULL) {
  found <- survreg(Surv(set$time, set$failed) ~ 1, dist = "weibull", init = start, y = FALSE)
  unname(c(1 / found$scale, exp(found$coefficients)))
}

draw <- function(set, fitted) {
  lives <- sort(rweibull(length(set$time), fitted[1], fitted[2]))
  list(time = pmin(lives, lives[sum(set$failed)]), failed = set$failed)
}

intervals <- function(set, resamples) {
  fitted <- fit(set)
  start <- c(log(fitted[2]), -log(fitted[1]))
  found <- boot(set, fit, resamples, sim = "parametric", ran.gen = draw, mle = fitted, start = start)
  bounds <- sapply(1:2, function(index) boot.ci(found, level, type = "perc", index = index)$percent[4:5])
  c(fitted, bounds[1, ], bounds[2, ])
}

sets <- lapply(split(rows, rows$set), as.list)
set.seed(1)
invisible(intervals(sets[[1]], 49))
taken <- system.time(answer <- vapply(sets, intervals, numeric(6), resamples))
writeBin(as.vector(answer), arguments[2])
cat(taken[["user.self"]] + taken[["sys.self"]])
