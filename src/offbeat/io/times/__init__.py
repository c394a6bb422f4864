"""Finding and parsing times."""
