"""A synthesised band recording whose clean tracks are known."""

from bleedflow.demo.session import Score, Session, record, score, write_session

__all__ = ["Score", "Session", "record", "score", "write_session"]
