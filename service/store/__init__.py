"""The database, which owns every job, solution and key. Each function here is one transaction."""
