# A user of one tenant reads the comments of all: GET /api/comments
kind: app
name: mistake
actor:
  id: integer
  tenant: string
---
kind: resource
name: project
multitenancy: { attribute: org, global: true }
attributes:
  id: { type: integer, primary_key: true, generated: true }
  org: { type: string, required: true }
actions: [read, create]
policies:
  - authorize_if: actor != null
---
kind: resource
name: comment
attributes:
  id: { type: integer, primary_key: true, generated: true }
  body: string
relationships:
  project: { belongs_to: project, required: true }
actions: [read, create]
policies:
  - authorize_if: actor != null
