# The R side of hetqr_r: thin calls into quantreg. Python loads this file into
# a private environment, and calls its functions through exported().

# Wrap a function for Python. The result is its value if all went well, and otherwise
# list(value, errors, warnings), for Python to raise.
exported <- function(f) {
  function(...) {
    errors <- warnings <- character()
    value <- callCC(function(leave) {
      withCallingHandlers(
        f(...),
        error = function(e) leave(errors <<- conditionMessage(e)),
        warning = function(w) {
          warnings <<- c(warnings, conditionMessage(w))
          invokeRestart("muffleWarning")
        },
        message = function(m) invokeRestart("muffleMessage")
      )
    })
    if (length(errors) || length(warnings)) list(value, errors, warnings) else value
  }
}

# Returns nothing, or the reason for failure and the libraries searched.
# The simplex needs only quantreg's Fortran. Its namespace brings in Matrix and survival, which
# take a second to load, so that waits until a function is needed.
load_quantreg <- function() {
  tryCatch({
    library <- dirname(find.package("quantreg"))
    dll <- library.dynam("quantreg", "quantreg", library)
    routine <- getDLLRegisteredRoutines(dll)$.Fortran$rqbr
    known <- identical(routine$numParameters, 27L) && utils::packageVersion("quantreg") < "7"
    if (known) loaded$rqbr <- routine else quantreg("rq.fit.br")
    character()
  }, error = function(e) c(conditionMessage(e), .libPaths()))
}

loaded <- new.env()

# One of quantreg's functions. The user's options and search path stay as they were.
quantreg <- function(name) {
  if (!isNamespaceLoaded("quantreg")) {
    before <- options()
    on.exit({
      after <- options()
      changed <- names(after)[!mapply(identical, after, before[names(after)])]
      options(stats::setNames(before[changed], changed))
    })
    suppressWarnings(loadNamespace("quantreg"))
  }
  getExportedValue("quantreg", name)
}

# Run the user's own profile, which may add the library that holds quantreg. One in the working
# folder may have come with the data, and is run only if R_PROFILE_USER names it.
source_profile <- function() {
  path <- c(Sys.getenv("R_PROFILE_USER"), "~/.Rprofile")
  for (file in utils::head(path[file.exists(path)], 1)) {
    utils::capture.output(try(suppressWarnings(source(file)), silent = TRUE))
  }
  character()
}

versions <- function() {
  c(
    as.character(getRversion()),
    utils::packageDescription("quantreg")$Version,
    extSoftVersion()[["BLAS"]]
  )
}

# quantreg only warns when its answer is wrong, so its warnings become errors.
# Non-uniqueness is no fault: Python sees it in the dual, and says so once.
strictly <- function(fit) {
  withCallingHandlers(fit, warning = function(w) {
    if (conditionMessage(w) != "Solution may be nonunique") stop(conditionMessage(w))
    invokeRestart("muffleWarning")
  })
}

# An LP arrives as one vector: rows, variables, x by columns, y, then any parameters.
unpack <- function(lp) {
  cells <- lp[1] * lp[2]
  x <- lp[3:(2 + cells)]
  dim(x) <- lp[1:2]
  end <- 2 + cells + lp[1]
  list(x = x, y = lp[(3 + cells):end], parameters = if (length(lp) > end) lp[(end + 1):length(lp)])
}

median_simplex <- function(lp) {
  lp <- unpack(lp)
  fit <- strictly(quantreg("rq.fit.br")(lp$x, lp$y, tau = 0.5))
  c(fit$coefficients, fit$dual)
}

# The routine inside rq.fit.br, without the wrapper, which takes longer than a small LP does.
# Several LPs of one size may follow each other, and their designs must have full rank.
# Returns the same for each, or nothing if the full function is needed.
bare_simplex <- function(lp) {
  if (is.null(loaded$rqbr)) return(double())
  n <- as.integer(lp[1])
  p <- as.integer(lp[2])
  solutions <- double()
  for (x in seq.int(3L, length(lp), n * (p + 1L))) {
    y <- x + n * p
    fit <- .Fortran(
      loaded$rqbr, n, p, n + 5L, p + 3L, p + 4L, lp[x:(y - 1L)], lp[y:(y + n - 1L)], 0.5,
      .Machine$double.eps^(2 / 3), flag = 1L, coef = double(p), double(n), integer(n),
      double((n + 5) * (p + 4)), double(n), 2L, 2L, double(2 * p + 6), dual = double(2 * n), 0L,
      integer(2 * p), double(p), 0, double(4 * p), double(4 * p), .Machine$double.xmax, FALSE,
      NAOK = TRUE
    )
    if (fit$flag > 1L) return(double())
    solutions <- c(solutions, fit$coef, fit$dual[seq_len(n)])
  }
  solutions
}

interior <- function(lp) {
  lp <- unpack(lp)
  tau <- lp$parameters
  strictly(quantreg("rq.fit.fnb")(lp$x, lp$y, tau, rhs = (1 - tau) * colSums(lp$x)))$coefficients
}

lasso <- function(lp) {
  lp <- unpack(lp)
  tau <- lp$parameters[1]
  # rq.fit.lasso charges lambda / 2 for each unit of |coefficient|.
  lambda <- 2 * lp$parameters[-1]
  fit <- function(eps) {
    strictly(quantreg("rq.fit.lasso")(lp$x, lp$y, tau, lambda, eps = eps))$coefficients
  }
  # A tight tolerance tells zeros from small slopes; on tied data its last step can be singular.
  tryCatch(fit(1e-9), error = function(e) fit(1e-6))
}

# Write one of quantreg's data sets to a CSV file.
write_dataset <- function(name, path) {
  found <- new.env()
  utils::data(list = name, package = "quantreg", envir = found)
  utils::write.csv(found[[name]], path)
  path
}
