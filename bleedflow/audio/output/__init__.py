"""The folder that results go to: locked, and filled whole or not at all."""
