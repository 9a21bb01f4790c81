"""One module an analysis."""
