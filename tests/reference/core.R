# Writes core.json: values from R for the tests. Run in this folder: Rscript core.R
suppressMessages({ library(survival); library(rpact); library(mvtnorm); library(jsonlite) })
set.seed(1)

# A small trial with many ties, events at time 0, and a stratum with one arm only.
n <- 70
tied <- data.frame(time = rpois(n, 3), event = rbinom(n, 1, 0.7), treated = rbinom(n, 1, 0.6),
                   stratum = sample(1:3, n, TRUE))
tied[1:4, c("treated", "stratum")] <- list(1, 4)
survdiff_of <- function(rho, stratified) {
  model <- if (stratified) Surv(time, event) ~ treated + strata(stratum) else Surv(time, event) ~ treated
  fit <- survdiff(model, tied, rho = rho)
  list(rho = rho, stratified = stratified, variance = fit$var[1, 1],
       score = sum(as.matrix(fit$obs - fit$exp)[1, ]))
}
curve <- summary(survfit(Surv(time, event) ~ 1, tied[tied$treated == 1, ]), times = 0:5)

spending_of <- function(family, type, fractions, sides, parameter = NA_real_) {
  design <- getDesignGroupSequential(informationRates = fractions, alpha = 0.025 * sides, sided = sides,
                                     typeOfDesign = type, gammaA = parameter)
  list(family = family, parameter = parameter, fractions = fractions, sides = sides,
       upper = design$criticalValues)
}

# Bounds for looks that are far from Markov: a Wiener process mixed with a factor that fades.
exit_of <- function(looks, sides) {
  at <- seq_len(looks) / looks
  correlation <- cov2cor(outer(at, at, pmin) + 0.5 * outer(1 - at, 1 - at))
  alphas <- 0.05 * seq_len(looks) / sum(seq_len(looks))
  upper <- qnorm(alphas[1] / sides, lower.tail = FALSE)
  for (k in 2:looks) {
    lower <- if (sides == 2) -upper else rep(-Inf, k - 1)
    exit <- function(bound) {
      set.seed(k)
      sides * pmvnorm(c(lower, bound), c(upper, Inf), corr = correlation[1:k, 1:k],
                      algorithm = GenzBretz(maxpts = 1e6, abseps = 0, releps = 3e-4))[1]
    }
    upper[k] <- uniroot(function(bound) log(exit(bound) / alphas[k]), c(1.5, 3.8), tol = 2e-5)$root
  }
  list(sides = sides, alphas = alphas, upper = upper)
}

uneven <- c(0.2, 0.27, 0.6, 0.93, 1)
write_json(list(
  source = paste(sapply(c("survival", "rpact", "mvtnorm"), \(p) paste(p, packageVersion(p))), collapse = ", "),
  tied = as.list(tied),
  survdiff = list(survdiff_of(0, FALSE), survdiff_of(1, FALSE), survdiff_of(0, TRUE), survdiff_of(2.5, TRUE)),
  treated_curve = list(time = curve$time, survival = curve$surv, at_risk = curve$n.risk, error = curve$std.err),
  spending = list(
    spending_of("obrien_fleming", "asOF", uneven, 1), spending_of("pocock", "asP", uneven, 2),
    spending_of("power", "asKD", uneven, 2, 3), spending_of("hwang_shih_decani", "asHSD", uneven, 1, 1),
    spending_of("hwang_shih_decani", "asHSD", uneven, 2, 0), spending_of("pocock", "asP", 1:20 / 20, 2)),
  exit = list(exit_of(8, 1), exit_of(20, 2))
), "core.json", auto_unbox = TRUE, digits = 10, na = "null")
