"""Numbers that the papers leave open, set by judgement. Those that users can change are in polyphase/settings.py."""

# Bounds on the error rate of an allele when genotypes are called. Base qualities leave out mapping errors, and an
# indel's quality can be so low that any imbalance would look homozygous.
ERROR_RANGE = 0.01, 0.1
OVERRULING_ODDS = 100  # that a site's reads need to change its call
LOW_CONNECTIVITY = 6.0  # MixSIH tries a switch at links weaker than this, which is the paper's threshold for a cut
MOST_CANDIDATES = 4**8  # of a sample, for lsh-2018 to take a contig whole: the paper's 8 blocks of a tetraploid
WINDOW_CANDIDATES = 4**4  # of a sample in each window, otherwise
