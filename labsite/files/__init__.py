"""Stored files, each under its SHA-256."""
