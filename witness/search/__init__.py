"""The searches for small witnesses and lower bounds, and the engine that runs them."""
