"""Goalfolio without a web server: read a plan, solve it, ask it what to do."""
