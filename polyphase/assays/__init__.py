"""Markers to order: the variants that tag a haplotype or a parental homologue, and their flanks for an assay."""
