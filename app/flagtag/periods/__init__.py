"""From a period's records to its inputs and its price, with no I/O. Files and the store only supply the records."""
