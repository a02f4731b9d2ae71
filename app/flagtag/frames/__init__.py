"""The door for notebooks: files, DataFrames and a running service in; DataFrames out."""
