"""The tuned numbers that Python passes to the concatenator. The few that are compiled in head their kernels' files.

Where a comment names no measurement, none is on record: the number is a judgement, checked only by the benchmarks.
"""

# Samples that are phased together unasked. Four of a family had a tenth of the wrong dosages, and unrelated ones a few
# more; two or three could have six times as many.
FEWEST_TO_STITCH = 4
TRIAL_RUN_SITES = 50  # shorter than for one sample, whose phase has nothing but its error rates to rest on
# The search.
# Each sample's particles, and the nats behind the best at which one is dropped. Twelve took three times as long and
# gained nothing. At 6.5, a panel at 4x had confident wrong joins.
PARTICLES, MARGIN = 16, 8.0
MARGIN_AFTER_VOTE = 6.0  # in lockstep, once the cohort has had its say. At 5, that panel had such joins again
FLANK = 4  # sites on each side of a dispute between the two guesses that are searched too
ROUNDS, SETTLED = 5, 0.002  # the most rounds of refinement, and the share of changed dosages at which they end
CLOSING = 0.9  # they go on nonetheless while a round leaves at most this share of the disputed samples in dispute
DECIDE_AGAIN = 8  # the first samples to choose between the guesses, which choose once more after the others
# A sample's templates: the most in all (which keeps the work linear), random ones, relatives', and LSH neighbours.
TEMPLATES, RANDOM_TEMPLATES, KIN_TEMPLATES, NEIGHBOURS = 128, 48, 32, 8
KIN_SHARE = 0.5  # the prior weight of relatives, low enough that a wrong pedigree costs little
# The copying model's rates.
FOR_RATES = 128  # the most samples whose events are counted
OWN_RATE = 0.5  # the share of a site's rate that comes from its own events; the rest is from sites like it
LEAST_RECOMBINATIONS, LEAST_MUTATION = 0.02, 1e-3  # floors at a site: among all haplotypes, and for each
# The Gibbs chain. Without it, loosely linked amplicons had up to fifteen times the wrong joins that LQ claimed.
BURN_IN, SWEEPS_APART = 7, 3
DRAWS_BY_SIZE = (500, 2000), (4, 2)  # haplotypes, and each chain's draws: the more there are, the less two draws differ
PINNED = -7.0  # the reads' log odds for every move at a site, below which a chain passes it by
FROZEN = 0.002  # no chain is run if a sweep would move less than this share of the open links
DRIFTED = 0.05  # a chain that changes more of the dosages is used for confidence only. At 3x it doubled the wrong ones
# Confidence. Without tempering, a family of five claimed a third of its errors.
TEMPERING_BY_SIZE = (16, 80), (0.5, 1.0)  # haplotypes in the cohort, and the power to which its prior is raised
COPY_TEMPERING = 0.7  # the highest power for a doubled haplotype, which sweeps over single sites cannot undo
IMPUTE_BELOW = 0.2  # the odds of another dosage below which a site without reads is filled in
LOCUS = 1000  # bases; a block up to this long that its own reads have phased is never split by a doubtful join
