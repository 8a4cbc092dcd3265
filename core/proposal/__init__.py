"""From the odds that a client asks for to a plan that gives them, or to what it would take."""
