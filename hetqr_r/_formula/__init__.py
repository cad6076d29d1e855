"""Model formulas. R reads them, NumPy computes them, and every fit compares the two.

text → `reading` → `learning` → a `recipe`, which is stored and needs no R.
"""
