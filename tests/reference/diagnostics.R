# Writes diagnostics.json: values from R for the tests. Run in this folder: Rscript diagnostics.R
suppressMessages({ library(survival); library(jsonlite) })
set.seed(2)
exact <- coxph.control(eps = 1e-11, toler.chol = 1e-13)
cox_of <- function(data, stratified) {
  model <- if (stratified) Surv(time, event) ~ treated + strata(stratum) else Surv(time, event) ~ treated
  fit <- coxph(model, data, ties = "efron", control = exact)
  list(stratified = stratified, log_hazard_ratio = unname(coef(fit)), standard_error = sqrt(fit$var[1, 1]),
       interval = as.vector(exp(confint(fit))))
}
# The score test of the interaction, from the fit without it.
heterogeneity_of <- function(data) {
  common <- coxph(Surv(time, event) ~ treated + strata(period, stratum), data, control = exact)
  full <- coxph(Surv(time, event) ~ treated + I(treated * (period == 2)) + I(treated * (period == 3)) +
                  strata(period, stratum), data, init = c(coef(common), 0, 0), iter.max = 0)
  list(chi_square = full$score, p_value = pchisq(full$score, 2, lower.tail = FALSE))
}

# Many ties, events at time 0, a stratum with one arm, and a period with no event on treatment.
n <- 90
tied <- data.frame(time = rpois(n, 3), event = rbinom(n, 1, 0.7), treated = rbinom(n, 1, 0.6),
                   stratum = sample(1:3, n, TRUE), period = sample(1:3, n, TRUE))
tied[1:4, c("treated", "stratum")] <- list(1, 4)
tied$event[tied$period == 3 & tied$treated == 1] <- 0

cgd <- read.csv("../../app/demo/cgd.csv", colClasses = c(entry_date = "Date", end_date = "Date"))
cgd <- transform(cgd, treated = as.integer(arm == "Interferon"), stratum = inheritance)
known <- function(cutoff, limit = Inf) {
  cutoff <- as.Date(cutoff)
  data <- cgd[cgd$entry_date <= cutoff, ]
  time <- as.numeric(pmin(data$end_date, cutoff) - data$entry_date)
  data$event <- data$event * (data$end_date <= cutoff & time <= limit)
  data$time <- pmin(time, limit)
  data
}

cutoffs <- c("1989-02-15", "1989-07-15", "1990-01-17")
times <- c(8, 65, 200, 1000)
field_of <- function(rho) list(rho = rho, scores = outer(cutoffs, times, Vectorize(function(cutoff, limit) {
  fit <- survdiff(Surv(time, event) ~ treated + strata(stratum), known(cutoff, limit), rho = rho)
  sum((fit$obs - fit$exp)[1, ])
})))

last <- known("1990-01-17")
days <- sort(unique(last$entry_date))
entered <- sapply(days, \(day) mean(last$entry_date <= day))
ends <- days[c(which.min(abs(entered - 1 / 3)), which.min(abs(entered - 2 / 3)))]
last$period <- 1 + (last$entry_date > ends[1]) + (last$entry_date > ends[2])
period_of <- function(data) c(cox_of(data, TRUE), list(
  last_entry = max(data$entry_date), patients = nrow(data), treated_events = sum(data$event * data$treated),
  age = unname(quantile(data$age, 1:3 / 4)), female = sum(data$sex == "female")))

write_json(list(
  source = paste("survival", packageVersion("survival")),
  tied = as.list(tied), tied_cox = list(cox_of(tied, FALSE), cox_of(tied, TRUE)),
  tied_heterogeneity = heterogeneity_of(tied),
  field = list(cutoffs = cutoffs, times = times, weights = list(field_of(0), field_of(1))),
  periods = unname(lapply(split(last, last$period), period_of)), heterogeneity = heterogeneity_of(last)
), "diagnostics.json", auto_unbox = TRUE, digits = 12)
