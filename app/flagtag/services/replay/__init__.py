"""Recomputes stored periods: to verify them, to ask "what if", or to publish a repricing."""
