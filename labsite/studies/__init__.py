"""Studies, their sites and members, subjects and visits."""
