"""The LSH concatenator: dosage and phase from the haplotypes that a cohort's samples share."""
