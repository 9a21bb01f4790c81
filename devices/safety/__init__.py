"""What stands between a controller and a person: the limiter, sensor checks and time limits."""
