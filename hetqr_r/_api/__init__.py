"""The public classes and functions. The only code that knows scikit-learn's estimators."""
