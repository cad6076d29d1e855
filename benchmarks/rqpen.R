# rqPen's joint selection, for peers.py. Writes its coefficients, and prints the seconds it took.
#
#   Rscript rqpen.R data.csv coefficients.csv    (the data's columns: fold, y, then the covariates)

args <- commandArgs(trailingOnly = TRUE)
data <- as.matrix(read.csv(args[1], header = FALSE))
invisible(loadNamespace("rqPen"))
time <- system.time(
  fit <- rqPen::rq.gq.pen.cv(data[, -(1:2)], data[, 2], 1:3 / 4, nfolds = 3, foldid = data[, 1])
)
write.table(as.matrix(coef(fit)), args[2], row.names = FALSE, col.names = FALSE)
cat(time[["elapsed"]])
