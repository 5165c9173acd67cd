"""The values of subsystems, in floats and in rationals."""
