"""The numbers behind the paralogue test. They were set on the kiwifruit family and on simulated amplicons."""

# Differences per base, beyond those of a site's other reads: a group that stands out, one that is unusual between the
# alleles of one locus, and one that is very rare there.
DIVERGENT, WIDE, REMOTE = 0.02, 0.055, 0.08
FAR = 0.09  # neither sequencing errors nor the tail of a real haplotype often take one read this far

# The log likelihood ratio that accepts a paralogue. A remote group is improbable as an allele, which lets
# two or three samples suffice.
NEEDED, NEEDED_IF_REMOTE = 5.0, 2.0
CLEAR_LEAD = 8.0  # nats beyond those, for a paralogue that is alone in its window

# A candidate has so many reads, and this share of its site's: as an allele, and as a group of far reads.
FEWEST_READS, LEAST_SHARE, LEAST_FAR_SHARE = 6, 0.006, 0.05

ALLELE_DISPERSION = 0.015  # of an allele's share between samples with one dosage
# Nats against each pattern of dosages: segregating; half the copies in every sample, as in the offspring of
# AAAA x aaaa or an allopolyploid; any other one dosage throughout, which only clones have.
PATTERN_COST = (0.0, 4.0, 9.0)
