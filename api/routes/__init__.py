"""The routes, a module for each heading of the OpenAPI document."""
