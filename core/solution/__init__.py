"""The stored form of a solved plan: one container, and a reader and a writer for each format."""
