"""Making certificates, and the checker that shares no code with the searches."""
