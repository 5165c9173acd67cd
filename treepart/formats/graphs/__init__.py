"""Formats of plain graphs."""
