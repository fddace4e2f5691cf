"""The files that `inherit` writes."""
