"""The study file: its schema, and the objects that it describes."""
