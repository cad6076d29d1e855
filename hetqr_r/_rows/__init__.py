"""Rows that are not fully seen. Each folder is one `Treatment`, with its words and pictures."""
