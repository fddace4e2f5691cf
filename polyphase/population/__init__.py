"""Whole chromosomes of any population: each haplotype is a mosaic of others. It knows arrays, not files."""
