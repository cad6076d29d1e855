# susieR's credible sets for each trait, as rows of trait, set and column number.
# Rscript susie.R X.csv Y.csv sets.csv
paths <- commandArgs(TRUE)
x <- as.matrix(utils::read.csv(paths[1]))
traits <- utils::read.csv(paths[2])
rows <- lapply(seq_along(traits), function(k) {
  y <- stats::qnorm((rank(traits[[k]]) - 0.5) / nrow(x))
  sets <- suppressMessages(susieR::susie(x, y, L = 5))$sets$cs
  data.frame(
    trait = rep(k, sum(lengths(sets))),
    set = rep(seq_along(sets), lengths(sets)),
    column = as.integer(unlist(sets))
  )
})
utils::write.csv(do.call(rbind, rows), paths[3], row.names = FALSE)
