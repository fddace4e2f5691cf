"""What the runs of all commands have in common: the request, its checks, workers, saved work and findings."""
