"""The types that every other package shares: the calendar, the documents, the result and the dated rulebook."""
