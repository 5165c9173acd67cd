"""Minimal witnesses by mixed-integer linear programming."""
