"""Users, log-in and API tokens."""
