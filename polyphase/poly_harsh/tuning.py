"""The tuned numbers that Python passes to the one-sample method. Those compiled in are in `kernels/tuning.py`.

Where a comment names no measurement, none is on record: the number is a judgement, checked only by the benchmarks.
"""

# The likelihood.
CHIMERA = 2e-4  # chance per site that a read changes its origin
STRAY_RANGE = 0.002, 0.05  # bounds on the estimated share of reads that come from no haplotype
COHORT_STRAY = 0.01  # the lower bound in a cohort, whose samples can share mismapped reads
FULL_DEPTH = 20  # reads per haplotype past which more only share the weight: bias does not shrink with depth
TRIAL_RUNS, TRIAL_RUN_SITES = 4, 200  # the runs of sites that are phased first, to estimate error rates
# Both were added when a spare haplotype, fitted to errors in noisy long reads, joined blocks that nothing links.
OVERFIT = 2.0  # cost per site of a haplotype with one read, in multiples of an observation's entropy
DIVERGENCE_PENALTY = 3.5  # the most nats for one difference between two haplotypes that have long been identical
# The VCF's dosages.
RELIABLE_CALLS = 0.985  # the share that must agree with the reads before they may steer the search
TIE_BREAK = 0.5  # nats in favour of a distrusted call
# The search. A stretch is restarted if it has this many stray reads, or these odds of a wrongly doubled haplotype.
DOUBTFUL_STRAYS, DOUBTFUL_ODDS = 1.5, 3.0
DOUBLING_ODDS = 100.0  # above these odds, each doubling is also tried outright
PASSES, RESTARTS, SWEEPS = 3, 4, 2  # the most passes over a window; restarts per stretch; Gibbs sweeps per restart
WORTHWHILE = 1.0  # nats that a restart must gain to be kept
# Confidence. `simulations/calibration.py` measures the effect of these.
KNEE, TAIL = 2.5, 0.6  # log odds beyond KNEE count only at the rate TAIL
LEAST_ERROR, LEAST_DOSAGE_ERROR = 1e-5, 1e-4  # floors that stand for errors which the model does not describe
