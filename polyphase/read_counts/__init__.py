"""What the numbers of reads say before any phasing."""
