# Writes covariates.json: values from R for Lin and Kosorok's tests. Run in this folder: Rscript covariates.R
suppressMessages({ library(survival); library(jsonlite) })
set.seed(2)

# `tied` has many ties and events at time 0; `time` has none.
n <- 60
d <- data.frame(tied = rpois(n, 3), time = sample(500, n), event = rbinom(n, 1, 0.7),
                age = round(rnorm(n, 50, 8)), marker = round(rexp(n), 2), dose = sample(c(0, 1, 3), n, TRUE))

# With no iterations, coxph gives the score's information at 0 as the inverse of var.
at_zero <- function(model, data = d, ...) {
  fit <- coxph(model, data, iter.max = 0, ...)
  list(test = unname(fit$score), information = solve(fit$var))
}
untied <- coxph(Surv(time, event) ~ age + marker, d, iter.max = 0)
schoenfeld <- unname(residuals(untied, "schoenfeld"))

trend <- function(rho) {
  fit <- survdiff(Surv(tied, event) ~ dose, d, rho = rho)
  doses <- c(0, 1, 3)
  list(rho = rho, score = sum(doses * (fit$obs - fit$exp)), variance = c(doses %*% fit$var %*% doses))
}
groups <- survdiff(Surv(tied, event) ~ dose, d, rho = 1)$chisq

# The two-sample logrank score with follow-up ended at each event time.
running <- sapply(sort(unique(d$tied[d$event == 1])), function(until) {
  fit <- survdiff(Surv(tied, event * (tied <= until)) ~ I(dose > 0), d)
  c((fit$obs - fit$exp)[2], fit$var[2, 2])
})

share <- function(x, t, ...) ave(x, t, FUN = function(x) (rank(x) - 0.5) / length(x))
pairs <- concordance(Surv(time, event) ~ age, d, reverse = TRUE)$count

# A weight for each covariate is a covariate multiplied by a function of time.
own_weights <- at_zero(Surv(time, event) ~ tt(age) + tt(marker),
                       tt = list(function(x, t, ...) x * exp(-t / 200), function(x, t, ...) x * sqrt(t)))

# The Stanford heart transplant data, in which transplant changes with time.
stanford <- at_zero(Surv(start, stop, event) ~ age + transplant, heart, ties = "exact")

write_json(list(
  source = paste("survival", packageVersion("survival")),
  patients = as.list(d),
  cox_tied = at_zero(Surv(tied, event) ~ age + marker + dose, ties = "exact"),
  schoenfeld = list(path = apply(schoenfeld, 2, cumsum), squares = crossprod(schoenfeld)),
  trend = list(trend(0), trend(1.5)), groups = groups,
  running = list(score = running[1, ], variance = running[2, ]),
  rank = at_zero(Surv(time, event) ~ tt(age), tt = share)$test,
  logit_rank = at_zero(Surv(time, event) ~ tt(age), tt = function(x, t, ...) qlogis(share(x, t)))$test,
  kendall = unname(pairs["concordant"] - pairs["discordant"]),
  own_weights = own_weights,
  heart = c(with(heart, list(start = start, stop = stop, event = event, age = age,
                             transplant = as.integer(transplant == 1))), stanford)
), "covariates.json", auto_unbox = TRUE, digits = 12)
