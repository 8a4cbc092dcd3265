"""Follows a stored policy through simulated markets, to tell a client their odds."""
