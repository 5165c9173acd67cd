"""Each objective and cost as a problem for the engine, with the facts that several searches read."""
