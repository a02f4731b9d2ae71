"""The vocabulary: calendar, period document, result and dated rulebook."""
