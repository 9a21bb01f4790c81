"""Uploaded and recorded trials."""
