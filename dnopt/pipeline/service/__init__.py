"""Runs that are locked, watched, detached, dated or swept."""
