"""Files in and out: pricing them, importing, exporting and fetching."""
