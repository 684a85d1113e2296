# The grouped Weibull posterior in JAGS. All data sets share one model, so that it is compiled once.
suppressMessages(library(rjags))
arguments <- commandArgs(trailingOnly = TRUE)
table <- read.csv(arguments[1], check.names = FALSE)
settings <- as.list(setNames(as.numeric(arguments[-(1:2)]), c("iterations", "burn_in", "a", "b")))
counts <- unname(as.matrix(table))
times <- as.numeric(head(names(table), -1))

model <- "model {
  for (r in 1:sets) {
    shape[r] ~ dgamma(a, b)
    scale[r] ~ dgamma(a, b)
    for (j in 1:k) {
      working[r, j] <- exp(-pow(times[j] / scale[r], shape[r]))
    }
    share[r, 1] <- 1 - working[r, 1]
    share[r, 2:k] <- working[r, 1:(k - 1)] - working[r, 2:k]
    share[r, k + 1] <- working[r, k]
    counts[r, ] ~ dmulti(share[r, 1:(k + 1)], n[r])
  }
}"
data <- c(settings[c("a", "b")], list(
  counts = counts, n = rowSums(counts), times = times, k = length(times), sets = nrow(counts)
))
start <- list(
  shape = rep(1, nrow(counts)), scale = rep(mean(times), nrow(counts)),
  .RNG.name = "base::Mersenne-Twister", .RNG.seed = 1
)

taken <- system.time({
  chain <- jags.model(textConnection(model), data, start, n.adapt = settings$burn_in, quiet = TRUE)
  draws <- jags.samples(chain, c("shape", "scale"), settings$iterations, progress.bar = "none")
})
writeBin(c(as.vector(draws$shape), as.vector(draws$scale)), arguments[2])
cat(taken[["elapsed"]])
