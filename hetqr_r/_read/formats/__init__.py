"""A file for each format. Its `read` gives a Raw table, or None if the file is of another."""
