"""What the API and the workers share: settings, jobs, the database and the reading of sheets."""
