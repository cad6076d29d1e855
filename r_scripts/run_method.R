# Call one method of a simulation study. Python leaves its code and its data in a folder.

arguments <- commandArgs(trailingOnly = TRUE)
path <- function(name) file.path(arguments[1], name)
p <- as.integer(arguments[2])

texts <- readBin(path("texts"), "character", p + 1)
Encoding(texts) <- "UTF-8"
stream <- file(path("numbers"), "rb")
sizes <- readBin(stream, "double", 4)
names(sizes) <- c("seed", "levels", "training", "validation")
taus <- readBin(stream, "double", sizes[["levels"]])
read_rows <- function(n) {
  x <- matrix(readBin(stream, "double", n * p), n, dimnames = list(NULL, texts[-1]))
  list(x = x, y = readBin(stream, "double", n))
}
training <- read_rows(sizes[["training"]])
validation <- read_rows(sizes[["validation"]])
close(stream)

own <- new.env(parent = globalenv())
set.seed(sizes[["seed"]])
source(path("method.R"), local = own, encoding = "UTF-8")
method <- get(texts[1], own, mode = "function", inherits = FALSE)
time <- system.time(coefficients <- as.matrix(method(training$x, training$y, taus, validation)))
if (!is.numeric(coefficients) || any(dim(coefficients) != c(p + 1, length(taus)))) {
  stop(
    texts[1], " must return a numeric matrix with ", p + 1, " rows, the intercepts first, and ",
    length(taus), " columns",
    call. = FALSE
  )
}
writeBin(c(sum(summary(time)[1:2]), as.double(coefficients)), path("result"))
