"""The searches for small witnesses and lower bounds, and the schedule that runs them."""
