# Usage: Rscript state_space.R LIBRARY INPUT.json OUTPUT.json
# Times taping, nlminb and sdreport for the template; and sam.fit, where SAM is installed, on the same folder.
suppressPackageStartupMessages(library(TMB))
arguments <- commandArgs(trailingOnly = TRUE)
dyn.load(dynlib(arguments[1]))
given <- jsonlite::fromJSON(arguments[2])

cpu_seconds <- function() sum(proc.time()[c("user.self", "sys.self")])

with_template <- function(parameters) {
  began <- cpu_seconds()
  model <- MakeADFun(given$data, parameters, random = c("log_n", "log_f"), DLL = "state_space", silent = TRUE)
  optimum <- nlminb(model$par, model$fn, model$gr, control = list(iter.max = 2000, eval.max = 2000))
  report <- sdreport(model, getReportCovariance = FALSE)
  list(seconds = cpu_seconds() - began, objective = optimum$objective, log_errors = report$sd)
}

with_sam <- function(folder) {
  read <- function(name) stockassessment::read.ices(file.path(folder, paste0(name, ".dat")))
  data <- stockassessment::setup.sam.data(
    surveys = read("survey"), residual.fleet = read("cn"), prop.mature = read("mo"), stock.mean.weight = read("sw"),
    catch.mean.weight = read("cw"), dis.mean.weight = read("dw"), land.mean.weight = read("lw"), prop.f = read("pf"),
    prop.m = read("pm"), natural.mortality = read("nm"), land.frac = read("lf")
  )
  settings <- stockassessment::loadConf(data, file.path(folder, "model.cfg"), patch = TRUE)
  began <- cpu_seconds()
  fit <- stockassessment::sam.fit(data, settings, stockassessment::defpar(data, settings), silent = TRUE)
  list(seconds = cpu_seconds() - began, objective = fit$opt$objective)
}

fastest <- function(runs) runs[[which.min(sapply(runs, `[[`, "seconds"))]]

# R loads and byte-compiles functions during their first calls, so the first run is not the one that counts.
found <- lapply(given$starts, function(start) fastest(replicate(2, with_template(start), simplify = FALSE)))
if (requireNamespace("stockassessment", quietly = TRUE)) found$sam <- with_sam(given$folder)
jsonlite::write_json(found, arguments[3], auto_unbox = TRUE, digits = I(17))
