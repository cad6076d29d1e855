"""Unpenalised quantile regression: the fit, its covariance, and its Wald and rank tests."""
