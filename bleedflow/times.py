"""Times in words."""


def minutes_and_seconds(time_s: float) -> str:
    """Return "3:07.5"."""
    minutes, tenths = divmod(round(max(time_s, 0) * 10), 600)
    return f"{minutes}:{tenths / 10:04.1f}"
