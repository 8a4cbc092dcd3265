"""The database, which owns every job, solution and key. Each function here is one transaction.

On PostgreSQL a transaction waits for rows only in this order, so that no two can wait for each other:

    tenant, rollout, plan or batch, the jobs about it, records, their plans, webhook, events, tallies

Whoever deletes several plans takes them in the order of their ids, as a rollout's step does. A statement that would
break the order skips the rows that are locked.
"""
