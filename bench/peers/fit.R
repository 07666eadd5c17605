# Usage: Rscript fit.R LIBRARY fits|penalised|laplace INPUT.json OUTPUT.json
suppressPackageStartupMessages(library(TMB))
arguments <- commandArgs(trailingOnly = TRUE)
dyn.load(dynlib(arguments[1]))

control <- list(iter.max = 10000, eval.max = 20000) # the tolerances are nlminb's own
cpu_seconds <- function() sum(proc.time()[c("user.self", "sys.self")])

seconds_per_call <- function(call, repeats = 1000) {
  began <- cpu_seconds()
  for (i in seq_len(repeats)) call()
  (cpu_seconds() - began) / repeats
}

tape <- function(dataset, ...) MakeADFun(dataset$data, dataset$parameters, DLL = "random_walk", silent = TRUE, ...)

timed_fit <- function(dataset, ...) {
  began <- cpu_seconds()
  model <- tape(dataset, ...)
  optimum <- nlminb(model$par, model$fn, model$gr, control = control)
  seconds <- cpu_seconds() - began
  common <- list(seconds = seconds, objective = optimum$objective, converged = optimum$convergence == 0)
  list(model = model, optimum = optimum, common = common)
}

fits <- function(dataset) timed_fit(dataset, map = list(log_walk_sd = factor(NA)))$common

penalised <- function(dataset) {
  fit <- timed_fit(dataset, map = list(log_walk_sd = factor(NA)))
  model <- fit$model
  estimates <- fit$optimum$par
  c(fit$common, list(
    estimates = unname(estimates),
    max_gradient = max(abs(model$gr(estimates))),
    evaluations = fit$optimum$evaluations[["function"]],
    gradient_evaluations = fit$optimum$evaluations[["gradient"]],
    value_and_gradient_seconds = seconds_per_call(function() {
      model$fn(estimates)
      model$gr(estimates)
    }),
    gradient_seconds = seconds_per_call(function() model$gr(estimates))
  ))
}

laplace <- function(dataset) {
  random <- setdiff(names(dataset$parameters), "log_walk_sd")
  fit <- tryCatch(timed_fit(dataset, random = random), error = function(condition) NULL)
  if (is.null(fit)) return(list(seconds = NaN, objective = NaN, converged = FALSE, walk_sd = NaN, start_objective = NaN))
  c(fit$common, list(
    walk_sd = exp(fit$optimum$par[[1]]),
    start_objective = as.numeric(fit$model$fn(dataset$parameters$log_walk_sd))
  ))
}

run <- switch(arguments[2], fits = fits, penalised = penalised, laplace = laplace)
datasets <- jsonlite::fromJSON(arguments[3], simplifyDataFrame = FALSE)
for (i in 1:2) run(datasets[[1]]) # R loads and byte-compiles functions during their first two calls
jsonlite::write_json(lapply(datasets, run), arguments[4], auto_unbox = TRUE, digits = I(17), na = "string")
