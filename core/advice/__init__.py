"""Answers "what do I do now?" from a stored solution, with an order that a broker would accept."""
