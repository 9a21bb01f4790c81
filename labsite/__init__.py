"""The Django site, its workers and the command line."""
