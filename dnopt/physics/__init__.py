"""Forward functions and their noise."""
