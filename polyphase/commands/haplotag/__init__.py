"""Tag reads with the haplotypes that they come from."""
