"""Storage that fails on demand, for the tests and for `python -m verification.faults`."""
