"""The one likelihood of read counts."""
