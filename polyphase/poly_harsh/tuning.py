"""The tuned numbers that Python passes to the one-sample method. Those compiled in are in `kernels/tuning.py`.

Where a comment names no measurement, none is on record: the number is a judgement, checked only by the benchmarks.
"""

# The likelihood.
CHIMERA = 2e-4  # chance per site that a read changes its origin
STRAY_RANGE = 0.002, 0.05  # bounds on the estimated share of reads that come from no haplotype
COHORT_STRAY = 0.01  # the lower bound in a cohort, whose samples can share mismapped reads
FULL_DEPTH = 20  # reads per haplotype past which more only share the weight: bias does not shrink with depth
TRIAL_RUNS, TRIAL_RUN_SITES = 4, 200  # the runs of sites that are phased first, to estimate error rates
# Added when a spare haplotype, fitted to errors in noisy long reads, joined blocks that nothing links.
OVERFIT = 2.0  # cost per site of a haplotype with one read, in multiples of an observation's entropy
# The VCF's dosages.
PROOF_OF_SOURCE = 5.0  # nats by which distrusted calls must be shown to rest on other reads, in order to count
TIE_BREAK = 0.5  # nats in favour of a call that does not count, when the draws' dosages are counted
# The search. A stretch is restarted if it has this many stray reads, or these odds of a wrongly doubled haplotype.
DOUBTFUL_STRAYS, DOUBTFUL_ODDS = 1.5, 3.0
DOUBLING_ODDS = 100.0  # above these odds, each doubling is also tried outright
PASSES, RESTARTS = 3, 4  # the most passes over a window, and restarts of one stretch
WORTHWHILE = 1.0  # nats that a restart must gain to be kept
# The sampler. These were set on the shallow studies of `simulations/calibration.py`, for the least log loss of GQ at
# a bearable cost: 128 draws lowered that loss by another 15 to 20%, in four times the time.
SAMPLE_ODDS, SAMPLE_COPY_ODDS = 0.01, 0.05  # a site is sampled above these odds of another dosage, or another doubling
MARGIN = 2  # sites on each side of it that are sampled too
CHAINS, DRAWS, WEIGH_EVERY = (
    2,
    12,
    3,
)  # the draws are of all chains together; every third draw has its alternatives weighed
FOR_BEST = 1.0  # nats for the best state's dosage when the draws' are counted. At 0.5, one chain could outvote it
RUN_SITES = 4, 200  # the range of typical lengths over which a doubled haplotype is drawn anew
COPY_SHARE = 0.05  # the weight of doublings that no draw reached. At 0, a hexaploid's Q30 calls had 18 times the errors
FLAT_COLUMNS = 10  # imagined columns that repeat nothing, so that a few sites leave the prior nearly flat
# Confidence. `simulations/calibration.py` measures the effect of these.
KNEE, TAIL = 2.5, 0.6  # log odds beyond KNEE count only at the rate TAIL
# For dosages: the knee, and the part of its neighbours' mean doubt that a call takes on. Over 21 shallow or biased
# studies, of one sample and of cohorts, the log loss of GQ was flat for parts from 0.03 to 0.08. There, shallow noisy
# long reads still made two to three times the errors that GQ 20 and up claimed.
DOSAGE_KNEE, SHARED_DOUBT = 3.9, 0.15
LEAST_ERROR, LEAST_DOSAGE_ERROR = 1e-5, 1e-4  # floors that stand for errors which the model does not describe
# A link is cut only if this many reads cross to another haplotype there, each saving this many mismatches.
FEWEST_RECOMBINANTS, RECOMBINANT_ALLELES = 3, 4
# Errors that belong to a place. These were chosen on real nanopore, HiFi and Illumina reads; see `docs/benchmarks.md`.
LISTED_ODDS = 4.0  # log odds, before any read, that an allele which a VCF lists is there
PRIOR_SLIPS = 8  # imagined errors at the usual rate, beside a read's own, when its noisiness is judged
BURST = 0.35  # the chance of a second error just after a first
WITHHELD = 1 / 3  # a call of a doubtful allele is left missing above this chance of being wrong
