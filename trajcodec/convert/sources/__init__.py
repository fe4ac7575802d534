"""Building a source out of files: their order, their time axis, and how they join."""
