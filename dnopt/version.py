"""The version of dnopt."""

__version__ = "1.0.0"
