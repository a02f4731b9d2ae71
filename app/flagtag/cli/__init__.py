"""The `flagtag` command."""
