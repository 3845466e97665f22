"""Terminal tables, figures, PDF, CSV and JSON, all drawn from result objects."""
