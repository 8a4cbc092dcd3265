"""A batch as a job: read from a spooled upload, cut into parts for the workers, and streamed back in order."""
