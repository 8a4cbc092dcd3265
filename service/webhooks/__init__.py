"""Tells a tenant's backend that a job has ended, as the Standard Webhooks specification has it."""
