"""Start the watcher at login."""
