"""Join the phase sets of neighbouring windows."""
