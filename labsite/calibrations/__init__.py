"""Fitted models and their approval."""
