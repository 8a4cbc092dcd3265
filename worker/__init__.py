"""Runs jobs: one runner, woken by Celery or by a loop of its own, in a process that is kept alive."""
