"""Checks of haplotypes against a pedigree."""
