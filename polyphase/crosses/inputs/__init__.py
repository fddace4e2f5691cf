"""Checks of what `inherit` is given, and the merging of its inputs into chunks of markers."""
