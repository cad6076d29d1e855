"""Genotypes that stay on disk, two bits a call, behind `_method.inputs.Packed`."""
