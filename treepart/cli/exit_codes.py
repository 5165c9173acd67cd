"""The exit codes of failures. Python and typer would end each with 1, which means that the answer is no."""

BAD_INPUT = 2
CRASH = 3
