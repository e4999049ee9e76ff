# Rscript bayesm.R CAMERA_CSV R SEED OUTPUT DRAWS
# Fits bayesm's hierarchical logit to each respondent's first R tasks. Writes the seconds that the
# sampler took, then 250 draws of the chain's second half (respondents x attributes x draws),
# as doubles. DRAWS is a multiple of 500.
arguments <- commandArgs(trailingOnly = TRUE)
rows <- read.csv(arguments[1])
rows <- rows[rows$task <= as.integer(arguments[2]), ]
draws <- as.integer(arguments[5])
set.seed(as.integer(arguments[3]))

respondents <- lapply(split(rows, rows$respondent), function(own) {
  list(y = own$alternative[own$chosen == 1], X = as.matrix(own[, -(1:4)]))
})
invisible(loadNamespace("bayesm"))
seconds <- system.time(capture.output(
  fit <- bayesm::rhierMnlRwMixture(
    Data = list(p = max(rows$alternative), lgtdata = respondents),
    Prior = list(ncomp = 1),
    Mcmc = list(R = draws, keep = draws / 500, nprint = 0)
  )
))[["elapsed"]]
writeBin(c(seconds, fit$betadraw[, , 251:500]), arguments[4])
