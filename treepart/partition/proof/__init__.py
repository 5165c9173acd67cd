"""The checker of lower bounds. It shares no code with the searches, and trusts no solver."""
