"""From dispatch instructions to accepted bids and offers. docs/quantities.md numbers the rules."""
