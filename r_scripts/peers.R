# Two other packages as methods of paper.study, and a pattern for your own. A method returns a
# matrix as coef(rq(...)) does. Both are tuned by 3-fold cross-validation, to the least loss or by
# their one-standard-error rules.

folds_of <- function(y) rep_len(1:3, length(y))

# rqPen's group lasso across the levels, which keeps or drops a covariate at all of them.
joint <- function(x, y, taus, validation, least = TRUE) {
  coef(rqPen::rq.gq.pen.cv(x, y, taus, nfolds = 3, foldid = folds_of(y)), cvmin = least)
}

joint_1se <- function(x, y, taus, validation) joint(x, y, taus, validation, least = FALSE)

# conquer's smoothed quantile regression with SCAD, level by level. It draws its own three folds.
scad <- function(x, y, taus, validation, rule = "coeff.min") {
  at_level <- function(tau) conquer::conquer.cv.reg(x, y, tau = tau, penalty = "scad", kfolds = 3)
  sapply(taus, function(tau) at_level(tau)[[rule]])
}

scad_1se <- function(x, y, taus, validation) scad(x, y, taus, validation, "coeff.1se")

# Loading a package is no part of a method's time.
for (package in c("rqPen", "conquer")) requireNamespace(package, quietly = TRUE)
