"""Analyses by name."""
