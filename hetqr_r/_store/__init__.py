"""Records to and from disk."""
