"""Pictures of a solution and of a projection. Each has a module with one `draw`; `drawing` names them."""
