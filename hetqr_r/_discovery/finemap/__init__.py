"""A prepared trait and its candidates go in, and a posterior over all its causes comes out."""
