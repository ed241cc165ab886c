"""Settings of the test run."""

import gc


def pytest_collection_finish():
    """The cyclic collector would otherwise scan every imported module again and again."""
    gc.freeze()
    gc.set_threshold(20_000)
