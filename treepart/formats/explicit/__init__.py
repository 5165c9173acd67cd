"""Formats that list every state and transition of a model."""
