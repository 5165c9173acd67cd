"""What every problem and every search has in common: the bounds, the incumbent and the schedule."""
