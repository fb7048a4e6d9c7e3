"""The commands that run batches through Prefect, one to a file."""
