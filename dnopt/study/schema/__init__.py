"""The keys of a study file. The descriptions here are the manual's."""
