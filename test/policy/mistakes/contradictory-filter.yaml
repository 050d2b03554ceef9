# The list of active tasks is always empty: GET /api/tasks/-/active
kind: app
name: mistake
actor:
  id: integer
  tenant: string
---
kind: resource
name: task
attributes:
  status: string
actions:
  read:
  active: { type: read, filter: status == 'open' and status == 'started' }
policies: open
