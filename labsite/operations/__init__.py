"""Running a lab: checks at the start, health, metrics, outages, and backups."""
