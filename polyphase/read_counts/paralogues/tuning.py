"""The numbers behind the paralogue test. They were set on the kiwifruit family and on simulated amplicons."""

# Differences per base, beyond those of a site's other reads: a group that stands out, one that is unusual between the
# alleles of one locus, and one that is very rare there.
DIVERGENT, WIDE, REMOTE = 0.02, 0.055, 0.08
FAR = 0.09  # neither sequencing errors nor the tail of a real haplotype often take one read this far

# The log odds at which reads are set aside: to lose a real haplotype is worse than to leave a locus in doubt.
# A remote group needs less, which lets two or three samples suffice.
NEEDED, NEEDED_IF_REMOTE = 4.0, 1.5

# A candidate has so many reads, and this share of its site's: as an allele, and as a group of far reads.
FEWEST_READS, LEAST_SHARE, LEAST_FAR_SHARE = 6, 0.006, 0.05
MOST_SHARE = 0.55  # beyond it, a group may be the locus itself, seen against its paralogue

FREE_SHARE = (
    1.0  # nats against a paralogue, whose share is fitted. At 0, one plant's real alleles passed for likely ones
)
ALLELE_DISPERSION = 0.015  # of an allele's share between samples with one dosage
# Nats against each pattern of dosages: segregating; half the copies in every sample, as in the offspring of
# AAAA x aaaa or an allopolyploid; any other one dosage throughout, which only clones have.
PATTERN_COST = (0.0, 4.0, 9.0)
