"""The numbers behind the paralogue test. They were set on the kiwifruit family and on simulated amplicons."""

# Differences per base, beyond those of a site's other reads: a group that stands out, one that is unusual between the
# alleles of one locus, and one that is very rare there.
DIVERGENT, WIDE, REMOTE = 0.02, 0.055, 0.08

# The log likelihood ratio that accepts a paralogue. Flat values from 3 to 6 give the kiwifruit family the same calls.
# A remote group is improbable as an allele, which lets two or three samples suffice.
NEEDED, NEEDED_IF_REMOTE = 5.0, 2.0
