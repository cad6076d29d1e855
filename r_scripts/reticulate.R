# Run in the user's R when reticulate imports hetqr_r, so that tables keep their meaning both ways.
# The arguments are Python functions: one takes a table apart, and one gives its text an old type.
function(as_lists, with_plain_text) {
  reticulate <- asNamespace("reticulate")
  # reticulate finds its own methods before any that are registered, so those are wrapped in place.
  wrap <- function(name, before) {
    method <- reticulate[[name]]
    wrapped <- function(x, ...) method(before(x), ...)
    do.call(utils::assignInNamespace, list(name, wrapped, reticulate), envir = reticulate)
  }

  # reticulate turns a logical NA into TRUE, and in some versions a character NA into "NA".
  wrap("r_to_py.data.frame", function(x) {
    for (j in which(vapply(x, anyNA, NA))) {
      if (is.character(x[[j]])) x[[j]] <- factor(x[[j]])
      if (is.logical(x[[j]]) || is.numeric(x[[j]])) x[[j]][is.na(x[[j]])] <- NaN
    }
    x
  })

  # pandas 3 holds text in a type that reticulate cannot read, and renamed its classes.
  if (!is.null(reticulate$py_to_r.pandas.DataFrame)) {
    wrap("py_to_r.pandas.DataFrame", function(x) reticulate::py_call(with_plain_text, x))
    return(TRUE)
  }
  as_data_frame <- function(x) {
    parts <- as_lists(x)
    column <- function(cells) c(logical(), unlist(replace(cells, lengths(cells) == 0, NA)))
    frame <- list2DF(stats::setNames(lapply(parts$columns, column), unlist(parts$names)))
    if (length(parts$rows)) rownames(frame) <- unlist(parts$rows)
    frame
  }
  as_vector <- function(x) {
    frame <- as_data_frame(x)
    stats::setNames(frame[[1]], if (.row_names_info(frame) > 0) rownames(frame))
  }
  registerS3method("py_to_r", "pandas.DataFrame", as_data_frame, reticulate)
  registerS3method("py_to_r", "pandas.Series", as_vector, reticulate)
  TRUE
}
