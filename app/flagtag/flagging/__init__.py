"""Appendix N: from a schedule to flags, each with its reasons."""
