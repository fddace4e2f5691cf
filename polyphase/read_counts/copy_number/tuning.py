"""The numbers behind copy number. Lengths are in read lengths, so that they suit short and long reads alike."""

# The prior. A change of copy number away from any breakpoint then needs about 10 nats of evidence.
NORMAL_SHARE = 0.96  # of the genome has all its copies and no more
READ_LENGTHS_PER_REDRAW = 300
REDRAW_AT_BREAKPOINT = 0.5
MOST_EXTRA = 4  # copies; the last state stands for any more

# No depth counts for more nats than this in one read length, since mappability and GC content make outliers.
MOST_DEPTH_EVIDENCE = 3.0
SHARES_PER_READ_LENGTH = 2.0  # sites on the same reads repeat each other; they are worth about this many
SHARE_DISPERSION = 0.006  # the middle one of those that the check of ploidy tries

# What is assumed of depth until a window's own blocks say more: its variance over Poisson's, as paired reads have it;
# and its scatter beyond that, in a genome that a survey found even, and in any other.
BLOCK_READ_LENGTHS, PRIOR_BLOCKS = 4, 3
WAVE_READ_LENGTHS = (16, 64)  # longer blocks, for slow waves; set on simulated waves of 1 to 5 kb
PRIOR_VARIANCE_RATIO, EVEN_SCATTER, UNKNOWN_SCATTER = 1.5, 0.05, 0.3
SURVEY_RANGE = (0.4, 1.7)  # a window further from the genome's depth is of another kind, such as a captured target
PLAINLY_BETTER = 0.4  # the part of the shares' misfit at the ploidy that another number of copies must remove

FEWEST_FOR_COHORT = 6  # samples from which each place's own efficiency is estimated
SHARED_BY_ALL = (
    0.6,
    0.85,
)  # the share of samples with one odd copy number, from doubt to certainty that it is the place
PRIOR_SAMPLES = 3  # the weight of the prior beside the other samples' copy numbers at a site
# Where places differ in efficiency, haplotypes do too. This part of their scatter is no other sample's to explain.
PRIVATE_SCATTER = 0.5

# A skipped stretch counts as a deletion if this many reads, and this share of one copy's, skip it. A longer one than
# this must also lack depth, because a read that runs into an inserted copy of a place downstream skips to it as well.
FEWEST_SKIPPING, LEAST_SKIPPING_SHARE, LONGEST_UNCONFIRMED_GAP = 2, 0.15, 8.0
SAME_LENGTH = 0.02  # the share by which the lengths of one deletion differ between reads
SPLIT_SHARE = 0.5  # of the short reads over a breakpoint have enough bases on both sides to be aligned across it
DEPTH_MISLEADS = 1e-5  # the least chance that depth leaves any number of copies, so that reads can overrule it
SURE = 0.8  # the posterior that a copy number needs before calls are phased at it

# Foreign reads, in log odds. An ordinary read starts from the first. A long one loses the second times the square of
# its length in read lengths, so that its markers, which count for the third at most, cannot make it foreign.
ORDINARY_READ_ODDS, ODDS_PER_REACH, MOST_MARKER_EVIDENCE = -4.0, 7.0, 6.0
CARRIER_ODDS = (-8.0, 2.0)  # the least and the most that one read says of its alleles
MARKER_ERROR = 0.03  # the chance that a read of the place itself shows a marker
FOREIGN_IF_JUMPING = 0.3  # the chance for a read that may have jumped into a copy; its markers are to decide
LONG_READ = 1000  # bases

# A haplotype too many leaves over this share of one copy's reads, and so many at least, at so many sites, each within
# so many bases of the last. One or two such sites are more often errors that repeat.
LEFT_OVER_SHARE, LEFT_OVER_READS, LEFT_OVER_SITES, LEFT_OVER_APART = 0.4, 4, 3, 2000
# Before phasing, haplotypes are counted as patterns over so many heterozygous sites, on short reads and on longer ones,
# where there are so many reads for each copy. One counts if it has this share of a copy's reads: in an even mixture of
# two plants each has a half. A place is mixed if over a third of so many patterns around it show too many.
PATTERN_SITES, PATTERN_DEPTH, PATTERN_SHARE, NEIGHBOURING_PATTERNS = (4, 6), 6, 0.3, 15
