# No ticket can be created: POST /api/tickets {"subject": "Help"}
kind: app
name: mistake
actor:
  id: integer
  tenant: string
---
kind: resource
name: ticket
attributes:
  subject: string
  status: { type: string, required: true, writable: false }
actions: [read, create]
policies: open
