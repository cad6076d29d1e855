"""Genotype files: a module for each format, whose `read` gives a Part."""
