"""What a process needs: settings, logs, an open database, health and keys."""
