"""Markers, alleles and people; the packed matrix; and the readers of their files."""
