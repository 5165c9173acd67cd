"""The few parts that need Storm, which is optional."""
