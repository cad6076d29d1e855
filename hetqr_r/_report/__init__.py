"""Records to words, pictures and pages."""
