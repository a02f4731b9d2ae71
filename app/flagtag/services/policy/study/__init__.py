"""Runs study scenarios through the one engine, and reports on them."""
