"""The job: its schema, its stages in order, scans and results."""
