"""The stated limits. Kernels compile them in, so they have a file that seldom changes."""

MIN_PLOIDY, MAX_PLOIDY = 2, 12
MAX_ALLELES = 32  # a column of 12 alleles is packed into one 64-bit word
