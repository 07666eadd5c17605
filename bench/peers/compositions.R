# Usage: Rscript compositions.R LIBRARY INPUT.json OUTPUT.json
# Times taping, nlminb and sdreport for the template.
suppressPackageStartupMessages(library(TMB))
arguments <- commandArgs(trailingOnly = TRUE)
dyn.load(dynlib(arguments[1]))
given <- jsonlite::fromJSON(arguments[2])

cpu_seconds <- function() sum(proc.time()[c("user.self", "sys.self")])
taped <- function() MakeADFun(given$data, given$start, random = "later_log_n", DLL = "compositions", silent = TRUE)

invisible(taped()$gr())  # R loads and byte-compiles functions during their first calls
began <- cpu_seconds()
model <- taped()
optimum <- nlminb(model$par, model$fn, model$gr, control = list(iter.max = 2000, eval.max = 2000))
report <- sdreport(model, getReportCovariance = FALSE)
found <- list(seconds = cpu_seconds() - began, objective = optimum$objective, log_errors = report$sd)
jsonlite::write_json(found, arguments[3], auto_unbox = TRUE, digits = I(17))
