"""Gaps that the user has filled in several times: start at `treatment.py`."""
