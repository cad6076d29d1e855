"""A user's data to arrays, once: start at `preparation.py`."""
