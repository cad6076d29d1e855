"""A file for each format of genotypes."""
