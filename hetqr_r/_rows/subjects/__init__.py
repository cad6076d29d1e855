"""Repeated measures, with each subject's own level: start at `treatment.py`."""
