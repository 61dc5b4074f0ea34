"""Each stage of a job, described once."""
