"""Which covariates matter, at a false discovery rate. docs/discoveries.md has the method."""
