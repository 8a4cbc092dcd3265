"""How large a solve will be. The API refuses too much work with this, and never loads the solver."""
