"""Minimal witnessing subsystems."""
