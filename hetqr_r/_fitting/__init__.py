"""One fit: from a specification and observations to a record."""
