"""The rulebook and scheduling policy, as users ask for them."""
