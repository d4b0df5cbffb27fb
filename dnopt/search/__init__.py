"""Criteria, algorithms, constraints and bounds on the rows of a factor."""
