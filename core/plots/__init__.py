"""Pictures of a solution and of a projection."""
