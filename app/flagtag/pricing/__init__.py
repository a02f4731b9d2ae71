"""Chapter E.3: from flags and acceptances to a price, and from prices to half hours."""
