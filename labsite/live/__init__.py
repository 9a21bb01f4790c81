"""Stations, their runs and the live console."""
