def pytest_make_parametrize_id(val):
    """Keep a file's bytes out of a test's name: gzip's hold the time, and parallel workers must agree on every name."""
    return "bytes" if isinstance(val, bytes) else None
