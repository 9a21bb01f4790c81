"""The REST API under /api/v1/. Its views are thin: they call the apps' services."""
