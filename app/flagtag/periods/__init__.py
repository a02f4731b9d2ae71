"""Chooses a period's inputs from its records, and prices them, with no I/O. Start reading at `records`."""
