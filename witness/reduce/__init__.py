"""From a question to the smaller system that the searches work on."""
