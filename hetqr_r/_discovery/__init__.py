"""Which covariates matter, at a known false discovery rate: start at `discover.py`."""
