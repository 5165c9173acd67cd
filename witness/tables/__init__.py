"""Answers as tables: in the terminal, as JSON, CSV and LaTeX, on a page and in a plot."""
