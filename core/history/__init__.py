"""Monthly returns from the past: those of the United States, which ship with the package, or a caller's own."""
