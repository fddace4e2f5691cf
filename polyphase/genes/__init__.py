"""What each allele of a gene encodes."""
