kind: app
name: pipeline
description: Loads a file of customers into a register and a mailing list, and keeps what it rejects.
actor:
  id: integer
  roles: { type: array, items: string }
limits:
  query_timeout: 5m # The report counts millions of rows.
