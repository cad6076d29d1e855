"""The formulas of model.json 1 to 4, which are stored as text and were read by formulaic.

Such a model keeps the meaning that it was fitted with, even where that was not R's. So nothing here
may be mended, and nothing here is used for a new fit.
"""
