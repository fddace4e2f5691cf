"""Find the reads that come from another copy of a locus."""
