"""A whole lab on loopback, seeded with simulated subjects."""
