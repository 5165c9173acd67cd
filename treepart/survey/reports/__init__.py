"""A survey as tables and plots: for the terminal, CSV, LaTeX, HTML and notebooks."""
