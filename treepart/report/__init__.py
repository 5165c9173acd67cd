"""Results for people: tables, plots, pictures and pages."""
