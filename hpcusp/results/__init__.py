"""What a run has found: its record, tables, fits, figures and exports."""
