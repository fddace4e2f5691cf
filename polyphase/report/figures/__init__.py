"""The matplotlib figures. Each takes `narrow`, which lays it out for a phone."""
