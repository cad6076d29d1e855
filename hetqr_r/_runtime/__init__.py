"""Workers, clusters, memory and progress."""
