"""Reach a Prefect server, or run one."""
