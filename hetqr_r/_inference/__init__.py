"""Intervals and tests for a fitted model, from unpenalised refits of what it selected."""
