# coloc's H4 for each planted trait, from our Bayes factors and from susieR's.
# Rscript colocalisation.R FOLDER
folder <- commandArgs(TRUE)[1]
ours <- utils::read.delim(file.path(folder, "study", "log_bf.tsv.gz"))
ours <- split(ours, ours$trait)

# The largest over a trait's signals, for each GWAS.
shared <- function(log_bf, gwas) {
  if (!NROW(log_bf)) return(c(0, 0))
  vapply(c("same", "other"), function(name) {
    max(coloc::coloc.bf_bf(log_bf, stats::setNames(gwas[[name]], gwas$term))$summary$PP.H4.abf)
  }, 0)
}

rows <- lapply(list.files(folder, "\\.gwas$", full.names = TRUE), function(path) {
  trait <- sub("\\.gwas$", "", basename(path))
  gwas <- utils::read.csv(path)
  numbers <- readBin(sub("gwas$", "bin", path), "double", 1e8)
  data <- matrix(numbers, ncol = nrow(gwas) + 1, dimnames = list(NULL, c("y", gwas$term)))
  fit <- suppressMessages(susieR::susie(data[, -1], data[, 1], L = 5))
  theirs <- fit$lbf_variable[fit$sets$cs_index, , drop = FALSE]
  colnames(theirs) <- gwas$term
  mine <- ours[[trait]]
  if (!is.null(mine)) mine <- tapply(mine$log_bf, mine[c("signal", "term")], identity)
  h4 <- list(ours = shared(mine, gwas), susie = shared(theirs, gwas))
  data.frame(trait, gwas = c("same", "other"), h4)
})
utils::write.csv(do.call(rbind, rows), file.path(folder, "h4.csv"), row.names = FALSE)
