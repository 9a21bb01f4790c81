"""Filters, resampling and derivatives."""
