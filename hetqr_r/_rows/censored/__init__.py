"""A y that is only known to lie beyond a limit: start at `treatment.py`."""
