"""Reading, validating and planning a job."""
