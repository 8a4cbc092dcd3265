"""Advice from format 2: it makes the solver's own choice, for the client's own holdings, fees and lots."""
