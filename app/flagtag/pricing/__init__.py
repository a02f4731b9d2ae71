"""Works out a period's price from its flags and acceptances (Chapter E.3), and half hours' prices from those."""
