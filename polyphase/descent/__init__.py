"""Which plants hold a copy of one haplotype by descent."""
