"""Running a job or a scan, with its checkpoints."""
