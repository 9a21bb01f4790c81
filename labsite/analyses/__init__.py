"""Results of analyses, and reports."""
