# Weibull fits by survreg, with log-Wald intervals. Equal rows come as one, with a weight.
suppressMessages(library(survival))
arguments <- commandArgs(trailingOnly = TRUE)
rows <- read.csv(arguments[1])
z <- qnorm((1 + as.numeric(arguments[3])) / 2)

sets <- lapply(split(rows, rows$set), function(own) {
  list(life = Surv(as.numeric(own$lower), as.numeric(own$upper), type = "interval2"), count = own$count)
})

fit <- function(set) {
  found <- survreg(set$life ~ 1, weights = set$count, dist = "weibull", y = FALSE)
  estimate <- c(1 / found$scale, exp(found$coefficients))
  spread <- sqrt(diag(found$var))[2:1]
  c(estimate, estimate * spread, estimate * exp(-z * spread), estimate * exp(z * spread))
}

invisible(lapply(head(sets, 10), fit))
taken <- system.time(answer <- vapply(sets, fit, numeric(8)))
writeBin(as.vector(answer), arguments[2])
cat(taken[["elapsed"]])
