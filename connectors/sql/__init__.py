"""Databases: the sample is drawn and grouped in SQL, and only its summary comes back."""

from .connector import SqlConnector

__all__ = ["SqlConnector"]
