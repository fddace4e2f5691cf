"""Find variant sites in the reads."""
