"""Settings for all tests, the notebooks included."""

from hypothesis import settings

# The same examples in every run, and no limit on time: a test never fails for being slow.
settings.register_profile("book", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("book")
