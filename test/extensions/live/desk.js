/** A small app whose reads depend on tenants, policies, a second resource and memberships. */
export const DESK = `
kind: app
name: desk
actor: { id: string, tenant: string, roles: { type: array, items: string } }
membership: { resource: membership, user: user_id, tenant: org, role: role }
limits: { live_queries_per_actor: 20 }
---
kind: resource
name: membership
expose: false
attributes: { user_id: string, org: string, role: string }
actions: [read, create, update, destroy]
---
kind: resource
name: team
multitenancy: { attribute: org }
attributes: { org: string, lead: string, motto: string }
actions: [read, create, update]
policies: open
---
kind: resource
name: ticket
live: true
archive: { except: [purge] }
multitenancy: { attribute: org }
attributes:
  org: string
  subject: string
  owner: string
  rank: { type: integer, default: 0 }
  cost: integer
relationships:
  team: { belongs_to: team }
  comments: { has_many: comment, sort: text }
aggregates: { comment_count: { count: comments } }
actions:
  read: { sort: [rank, subject] }
  create: { changes: [{ manage: comments, mode: create }] }
  update:
  destroy:
  purge: { type: destroy }
policies:
  - authorize_if: has_role('agent') or owner == actor.id or team.lead == actor.id
field_policies: [{ fields: [cost], authorize_if: "has_role('agent')" }]
---
kind: resource
name: comment
multitenancy: { attribute: org }
attributes: { org: string, text: string, internal: { type: boolean, default: false } }
relationships: { ticket: { belongs_to: ticket, on_delete: cascade } }
actions: [read, create, update, destroy]
policies: [{ authorize_if: "has_role('agent') or not internal" }]
---
kind: reactor
name: remark
inputs: { ticket: uuid, text: string }
policies: open
steps:
  said: { action: comment.create, input: { ticket_id: =input.ticket, text: =input.text } }
---
kind: reactor
name: approval
policies: [{ bypass: true }]
steps: { answer: { await: go } }
`;
