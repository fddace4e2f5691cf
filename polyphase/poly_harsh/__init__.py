"""The default method for one sample, and its likelihood."""
