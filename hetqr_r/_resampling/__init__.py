"""Fits repeated on parts of the rows: stability selection, and the comparison of methods."""
