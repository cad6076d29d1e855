# The R side of a model formula: parse it, expand its terms, and build its model matrix.
#
# Expressions cross to and from Python as tokens, four for each node and parents first: its kind,
# its value, its name as an argument, and its number of children. A chain of + and - is one node
# of the kind "sum", whose children are named by their signs.

# Parsing runs nothing. Returns the tokens of each text in turn.
parse_formulas <- function(texts, deepest) {
  one <- function(text) {
    parsed <- parse(text = text, keep.source = FALSE)
    if (length(parsed) != 1) stop("it must be one expression")
    tokens_of(parsed[[1]], "", as.integer(deepest))
  }
  pieces <- lapply(texts[-1], function(text) {
    tryCatch(one(text), error = function(e) tokens_of(NULL, "", 1))
  })
  c(one(texts[1]), unlist(pieces))
}

tokens_of <- function(node, name, depth) {
  if (depth < 1) stop("it is nested too deeply")
  if (!is.call(node)) return(c(leaf_of(node), name, "0"))
  if (is_sum(node)) {
    head <- c("sum", "")
    children <- operands_of(node)
  } else {
    head <- c("call", substr(deparse(node[[1]], backtick = FALSE)[1], 1, 100))
    children <- as.list(node)[-1]
  }
  names <- if (is.null(names(children))) character(length(children)) else names(children)
  below <- lapply(seq_along(children), function(k) tokens_of(children[[k]], names[k], depth - 1))
  c(head, name, length(children), unlist(below))
}

leaf_of <- function(node) {
  if (is.name(node)) return(c("name", as.character(node)))
  if (is.null(node)) return(c("null", ""))
  if (!is.atomic(node) || is.complex(node)) return(c("other", ""))
  if (is.na(node)) return(c("logical", "nan"))
  if (is.character(node)) return(c("text", node))
  c(if (is.logical(node)) "logical" else "number", sprintf("%a", as.double(node)))
}

is_sum <- function(node) {
  is.call(node) && length(node) == 3 && is.name(node[[1]]) &&
    as.character(node[[1]]) %in% c("+", "-")
}

# By a loop, since a formula can have thousands of terms.
operands_of <- function(node) {
  operands <- list()
  signs <- character()
  while (is_sum(node)) {
    operands[length(operands) + 1] <- list(node[[3]])
    signs[length(signs) + 1] <- as.character(node[[1]])
    node <- node[[2]]
  }
  stats::setNames(rev(c(operands, list(node))), rev(c(signs, "+")))
}

expression_of <- function(tokens) {
  tokens <- matrix(tokens, nrow = 4)
  cursor <- new.env()
  cursor$position <- 0
  take <- function() {
    cursor$position <- cursor$position + 1
    token <- tokens[, cursor$position]
    taken <- lapply(seq_len(as.integer(token[4])), function(k) take())
    children <- lapply(taken, `[[`, "node")
    names <- vapply(taken, `[[`, "", "name")
    node <- switch(token[1],
      name = as.name(token[2]),
      text = token[2],
      number = as.double(token[2]),
      logical = as.logical(as.double(token[2])),
      null = NULL,
      sum = Reduce(function(left, k) call(names[k], left, children[[k]]),
                   seq_along(children)[-1], children[[1]]),
      call = as.call(c(as.name(token[2]), stats::setNames(children, names)))
    )
    list(node = node, name = token[3])
  }
  take()$node
}

terms_of <- function(model) {
  stats::terms(structure(call("~", expression_of(model)), class = "formula"))
}

# The variables are named v0, v1, ... Returns whether there is an intercept, and then three numbers
# for each variable of each term: the term, the variable, and 1 for contrasts or 2 for all levels.
expand_terms <- function(model) {
  terms <- terms_of(model)
  coding <- attr(terms, "factors")
  if (!length(coding)) return(as.double(attr(terms, "intercept")))
  used <- which(coding > 0, arr.ind = TRUE)
  variables <- as.double(substring(rownames(coding), 2))
  c(attr(terms, "intercept"), rbind(used[, "col"] - 1, variables[used[, "row"]], coding[used]))
}

# The model matrix without its intercept, then any further variables, as sums over bins of rows.
# Each row is weighted by its probe, and `gap` stands for what is not finite.
# The data follow `gap`, and are named c0, c1, ... One that has a count of levels is a factor.
model_matrix <- function(model, variables, functions, levels, counts, kept, probe, bin, gap, ...) {
  collation <- Sys.getlocale("LC_COLLATE")
  on.exit(Sys.setlocale("LC_COLLATE", collation))
  Sys.setlocale("LC_COLLATE", "C")

  scope <- scope_of(functions, list(...), levels, counts)
  values <- lapply(as.list(expression_of(variables))[-1], function(variable) {
    as_variable(suppressWarnings(eval(variable, scope)), kept > 0)
  })
  terms <- terms_of(model)
  in_model <- vapply(as.list(attr(terms, "variables"))[-1], as.character, "")
  further <- setdiff(names(values), in_model)

  sums_of <- function(rows) {
    frame <- lapply(values, function(x) if (is.matrix(x)) x[rows, , drop = FALSE] else x[rows])
    frame[setdiff(in_model, names(frame))] <- list(double(length(rows))) # They were removed.
    design <- structure(frame[in_model], class = "data.frame", terms = terms,
                        row.names = c(NA, -length(rows)))
    x <- suppressWarnings(stats::model.matrix(terms, design))[, -1, drop = FALSE]
    x <- do.call(cbind, c(list(x), frame[further]))
    x[!is.finite(x)] <- gap
    t(rowsum(x * probe[rows], bin[rows]))
  }
  blocks <- split(seq_along(bin), as.integer(bin %/% ceiling((max(bin) + 1) / blocks_for(bin))))
  as.double(unlist(lapply(blocks, sums_of), use.names = FALSE))
}

# So that a tall matrix is never whole in memory.
blocks_for <- function(bin) ceiling(length(bin) / 20000)

# Holds the data and the listed functions, and has no parent: nothing else can be called.
scope_of <- function(functions, columns, levels, counts) {
  scope <- new.env(parent = emptyenv())
  homes <- list(stand_ins, baseenv(), asNamespace("stats"), asNamespace("splines"))
  for (name in functions) {
    home <- Find(function(home) exists(name, home, inherits = FALSE), homes)
    assign(name, get(name, home), scope)
  }
  firsts <- cumsum(pmax(counts, 0)) - pmax(counts, 0)
  for (j in seq_along(columns)) {
    x <- columns[[j]]
    x[is.nan(x)] <- NA
    if (counts[j] > 0) {
      own <- levels[firsts[j] + seq_len(counts[j])]
      x <- structure(as.integer(x) + 1L, levels = own, class = "factor")
    }
    assign(paste0("c", j - 1), if (counts[j] < 0) as.logical(x) else x, scope)
  }
  scope
}

stand_ins <- list2env(list(
  # stats::poly refuses missing values.
  poly = function(x, ...) {
    known <- !is.na(x)
    basis <- stats::poly(as.vector(x)[known], ...)
    basis[match(seq_along(x), which(known)), , drop = FALSE]
  },
  C = function(object, contr) structure(as.factor(object), contrasts = paste0("contr.", contr))
))

# As in model.frame and model.matrix, whatever the user's options are. A factor has only the levels
# of the rows that are kept.
as_variable <- function(x, kept) {
  if (is.numeric(x)) return(if (NCOL(x) > 1) matrix(as.double(x), NROW(x)) else as.double(x))
  contrasts <- attr(x, "contrasts")
  if (is.null(contrasts)) contrasts <- if (is.ordered(x)) "contr.poly" else "contr.treatment"
  if (is.logical(x)) {
    x <- structure(as.integer(x) + 1L, levels = c("FALSE", "TRUE"), class = "factor")
  } else {
    x <- as.factor(x)
    x <- factor(x, levels(x)[tabulate(x[kept], nlevels(x)) > 0], ordered = FALSE)
  }
  coding <- if (nlevels(x) > 1) getExportedValue("stats", contrasts)(nlevels(x)) else diag(1)[, 0]
  structure(x, contrasts = matrix(coding, nlevels(x)))
}
