"""The steps of `haplotag`: which haplotype each read comes from."""
