"""docs/rules.md in exact fractions, written apart from the engine so that each checks the other.

Start at `period.calculate`. The reference takes valid inputs only, and makes no attempt to be quick.
"""
