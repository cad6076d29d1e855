"""Signals and cis studies as text, pictures and pages."""
