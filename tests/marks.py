import pytest


def quick_then_slow(cases, quick):
    """Run the first few cases of a test in `make test`, and the rest in `make test-slow`."""
    cases = list(cases)
    slow = (case if isinstance(case, tuple) else (case,) for case in cases[quick:])
    return cases[:quick] + [pytest.param(*case, marks=pytest.mark.slow) for case in slow]
