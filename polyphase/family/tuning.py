"""The thresholds of the family checks. They were chosen by judgement, and are tested on simulated crosses."""

MAX_LENGTH = 1000  # bases in a locus that we find; in longer ones, crossovers and errors make most haplotypes unique
RESOLVED_SHARE = 0.8  # of the samples, which must be phased across such a locus

MIN_FAMILY = 10  # offspring needed to test segregation, since the test uses the normal approximation
DOUBLE_REDUCTION = 1.25  # how much it may widen the variance of a gamete's dosage; 4/3 at most in a tetraploid
FALSE_ALARM = 0.01  # the chance of calling any locus distorted when none is

MIN_LOCI = 5  # checked in a sample before it is judged
# Bounds on the rate of Mendelian errors put down to wrong calls. A mislabelled parent would otherwise raise it.
USUAL_ERRORS = 0.01, 0.15
SELFED_ERRORS = 0.25  # the highest rate of errors at which a plant can still be called a selfing
SAME_AS_PARENT = 0.75  # the share of loci at which a duplicate of a parent must have exactly its haplotypes
# How many times fewer errors other parents must give. One parent alone excludes far less than a pair does.
BETTER_PAIR, BETTER_PARENT = 3, 8
