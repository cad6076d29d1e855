#!/usr/bin/env Rscript
# Run the examples of a package's help pages, and save each formula that they fit, for formulas.py.
#
#   Rscript formulas.R PACKAGE FUNCTION FOLDER
#
# A case is a formula, a table of its variables, and rq's fitted values at tau = 0.3713.

args <- commandArgs(TRUE)
suppressMessages(library(quantreg))
suppressMessages(library(args[1], character.only = TRUE))
grDevices::pdf(NULL)
state <- new.env()
state$seen <- character()

save_case <- function(formula, data) {
  text <- paste(deparse(formula, 500), collapse = " ")
  stem <- file.path(args[3], paste0(args[1], "-", length(state$seen)))
  if (paste(state$topic, text) %in% state$seen) return()
  state$seen <- c(state$seen, paste(state$topic, text))
  table <- if ("." %in% all.vars(formula)) as.list(as.data.frame(data)) else list()
  for (name in setdiff(all.vars(formula), ".")) {
    table[[name]] <- eval(as.name(name), as.data.frame(data), environment(formula))
  }
  rows <- max(vapply(table, NROW, 1))
  # A matrix becomes cbind() of its columns. A constant from the workspace is left out.
  for (name in names(Filter(function(x) NCOL(x) > 1, table))) {
    parts <- paste0(name, seq_len(ncol(table[[name]])))
    table[parts] <- as.data.frame(unclass(table[[name]]))
    text <- sub(paste0("\\b", name, "\\b"), paste0("cbind(", toString(parts), ")"), text)
  }
  is_column <- vapply(table, function(x) is.atomic(x) && length(x) == rows, TRUE)
  columns <- lapply(table[is_column], function(x) if (is.factor(x)) x else as.vector(x))
  fit <- tryCatch(quantreg::rq(formula, 0.3713, data), error = function(e) NULL)
  factors <- Filter(is.factor, columns)
  utils::write.csv(as.data.frame(columns, optional = TRUE), paste0(stem, ".csv"),
                   row.names = FALSE, na = "")
  utils::write.csv(data.frame(column = rep(names(factors), vapply(factors, nlevels, 1)),
                              level = as.character(unlist(lapply(factors, levels)))),
                   paste0(stem, ".levels"), row.names = FALSE)
  writeLines(c(text, sprintf("%.15g", fit$fitted.values)), paste0(stem, ".case"))
}

note_call <- function(frame) {
  tracingState(FALSE)
  on.exit(tracingState(TRUE))
  data <- if (eval(quote(missing(data)), frame)) NULL else frame$data
  try(save_case(stats::as.formula(frame$formula), data), silent = TRUE)
}

invisible(trace(args[2], quote(note_call(environment())), print = FALSE))
for (page in tools::Rd_db(args[1])) {
  script <- tempfile()
  tools::Rd2ex(page, script, commentDontrun = TRUE)
  if (!file.exists(script) || !any(grepl(paste0("\\b", args[2], "\\("), readLines(script)))) next
  state$topic <- script
  scope <- new.env()
  for (line in parse(script)) {
    setTimeLimit(elapsed = 20, transient = TRUE)
    try(utils::capture.output(suppressWarnings(eval(line, scope))), silent = TRUE)
  }
  options(contrasts = c("contr.treatment", "contr.poly"))
}
