"""The numbers that decide a warning of ploidy and a correction of allele bias. Grids stay with their models."""

# Another ploidy must fit better by so many nats for each site, and in all. Any smear of the shares favours a higher
# ploidy: the kiwifruit family's paralogues give it 0.19 nats for each site, so it needs more than a lower one does.
GAIN_IF_LOWER, GAIN_IF_HIGHER, TOTAL_GAIN = 0.07, 0.3, 30
FEWEST_SITES_FOR_PLOIDY = 50

PROOF_OF_BIAS = 5.0  # nats by which bias or scatter must beat none, so that clean data keep weights of exactly 1
FEWEST_FOR_BIAS, MOST_FOR_BIAS = 6, 64  # samples: fewer show no classes of dosage, and more only cost time
