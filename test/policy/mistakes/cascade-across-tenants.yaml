# Destroying a plan deletes the subscriptions of every tenant: DELETE /api/plans/1
kind: app
name: mistake
actor:
  id: integer
  tenant: string
---
kind: resource
name: plan
attributes:
  id: { type: integer, primary_key: true, generated: true }
actions: [read, destroy]
policies:
  - authorize_if: actor != null
---
kind: resource
name: subscription
multitenancy: { attribute: org, global: true }
attributes:
  id: { type: integer, primary_key: true, generated: true }
  org: { type: string, required: true }
relationships:
  plan: { belongs_to: plan, on_delete: cascade }
actions: [read]
policies: open
