"""The tuned numbers of variant discovery. Scores are natural logs of likelihood ratios."""

# Sequencing error.
# A kind of difference with few places in a tile takes its rate mostly from its prior, which counts as this many places.
PRIOR_PLACES = 3
PRIOR_ERRORS = 5  # the same for the substitutions of a motif, which count this many errors at the prior's rate
START_RATE = 1e-3  # the prior of substitutions, and of gaps outside repeats
LEAST_RATE = 2e-4  # PCR and mapping errors keep any library from being cleaner than this
SLIP_GROWTH = 1.25  # the prior odds of a slip grow by this for each further unit of a repeat
STUTTER = 0.1  # the least prior rate of slips in the longest homopolymers, as Illumina reads without PCR have it
SLIP_DECAY = 0.3  # each further unit in one gap makes that error this much rarer, in a short repeat
VARIANT_EXCESS = 3  # a count of this many times the expected errors, plus two, is left out of the error rates
MOST_RATE = 0.35  # where reads are wrong more often than this no dosage can be called, so no site is reported
# A read of a true indel shows a slightly different gap, or the same one misplaced, if it has an error within about
# this many bases. Such variations are found up to GAP_REACH bases away.
GAP_SPREAD, GAP_REACH = 3, 12

# Candidates.
# On simulated 40x tetraploids a lower score adds ONT errors to realign, and a higher one loses simplex variants.
CANDIDATE_SCORE = 4.5
# Microsatellites, and homopolymers of this length or more, are few and often vary, so their slips need less.
LONG_REPEAT, REPEAT_ALLOWANCE = 6, 4.5
LEAST_SHARE = 0.5  # aligners hide some of a variant's reads, so it may show in only this part of one copy's share
COMMON_SHARE = 0.1  # of the reads, from which a candidate changes the errors of its neighbours
COUNTED_DEPTH = 200  # deeper samples are thinned to this, since errors that repeat do not average out
SHALLOW_DEPTH = 2  # for each copy; below it a sample's own reads cannot tell its variants from its errors
# A sure candidate is not realigned to if it has this many reads for each read that ends within reach of it, unless a
# doubtful one is within reach. That spares most of the work for accurate long reads.
READS_PER_END, REALIGNED_REACH = 3, 20
CLEAR_SCORE = 12  # from here the pile-up alone is believed; at 40x no simulated ONT error reaches it

# In realignment a candidate costs this part of its own rarity, so that the likelier of two spellings wins.
WAY_COST = 0.3

# The decision.
MOST_PULL_WEIGHT = 100  # a candidate is sure only if it stays so where errors repeat this much more often than usual
PRIOR_ROUNDS = 3  # of learning how common variants and repeating errors are
QUALITY_TRUST = 0.7  # the share of a sample's substitutions that follow its base qualities; the rest fall evenly
LEAST_INDEL_MISS = 0.02  # how often realignment takes a read of an indel for another allele, at best
# The priors of indels, until a tile has shown enough of its own. Each further unit makes a repeat more variable.
INDELS_PER_SNV, REPEAT_VARIABILITY, MOST_VARIABLE = 0.1, 2.0, 0.05
FREQUENCIES = 8  # points on the grid of allele frequencies
# A cohort's candidate becomes a site if it is more likely true than not. One sample's needs a chance of 1 in this many,
# since it is judged again as it is phased, where a true one gains by sorting with the haplotypes.
DOUBT_ALONE = 300

# The notice that a VCF lacks sites. The sample is small, so that it costs a few hundredths of a second.
SAMPLED_STRETCHES, SAMPLED_BASES, SAMPLED_SAMPLES = 6, 4000, 3
# The share and the number of clear SNVs that it must lack. A polyploid caller lacks 1%, and a diploid one over 20%.
MANY_LACKING, LEAST_LACKING = 0.05, 10
