"""Keeping price models current."""
