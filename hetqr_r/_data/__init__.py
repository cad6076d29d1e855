"""Frames to arrays, once: names, categories, formulas, alignment and gaps."""
