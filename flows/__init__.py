"""Prefect flows and tasks over the pipeline's steps."""
