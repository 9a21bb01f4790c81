"""Python client of the Stridelab REST API."""
