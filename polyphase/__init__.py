"""Haplotype phasing for polyploids. The public API is listed in `__init__.pyi`; the rest is internal."""

import lazy_loader

__version__ = "0.3.0"

# Loaded on first use, so that `polyphase --help` imports neither numpy nor numba.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
