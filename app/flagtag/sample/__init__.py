"""Invented trading days, for the demo, the tests and the benchmarks."""
