"""Many questions in one request: read into rows, answered plan by plan, and written in the order sent."""
