"""What users know about a source: its inputs, holidays, excluded periods and limits."""
