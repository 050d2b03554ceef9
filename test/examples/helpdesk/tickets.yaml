kind: fragment
name: of_org
multitenancy: { attribute: org_id }
timestamps: true
relationships:
  org: { belongs_to: org, required: true }
---
kind: resource
name: ticket
description: A customer's question. Customers see their own tickets, and staff see all of them.
use: of_org
attributes:
  number: { type: integer, sequence: true }
  subject: { type: string, required: true, min_length: 3 }
  body: { type: text, max_length: 20000 }
  attachment: { type: file, max_size: 20MB, types: [image/*, application/pdf] }
  escalated_at: { type: datetime, writable: false }
live: true
search: { fields: [subject, body], language: english }
relationships:
  requester: { belongs_to: user, required: true, writable: false }
  comments: { has_many: comment, sort: created_at }
aggregates:
  comment_count: { count: comments }
calculations:
  requester_name: { expr: requester.name, authorize: false }
history:
  policies: [{ authorize_if: "has_role('admin', 'agent')" }]
  except: [updated_at]
state_machine:
  attribute: status
  initial: open
  transitions:
    close: { from: [open], to: closed }
    reopen: { from: [closed], to: open }
actions:
  read: { sort: -created_at }
  create:
    changes:
      - set: { requester_id: =actor.id }
      - { start: escalation, key: =id, input: { ticket: =id } }
  attach: { type: update, accept: [attachment] }
  close:
    type: update
    description: Closes a ticket once its problem is solved.
    changes:
      - { cancel: escalation, key: =id }
  reopen:
    type: update
    changes:
      - { start: escalation, key: =id, input: { ticket: =id } }
  escalate:
    type: update
    expose: false
    changes:
      - set: { escalated_at: =now() }
policies:
  - authorize_if: has_role('admin', 'agent') or requester_id == actor.id
---
kind: resource
name: comment
description: A reply to a ticket, or an internal note that only staff can see and write.
use: of_org
attributes:
  body: { type: text, required: true, max_length: 20000 }
  internal: { type: boolean, required: true, default: false }
relationships:
  ticket: { belongs_to: ticket, required: true, on_delete: cascade }
  author: { belongs_to: user, required: true, writable: false }
calculations:
  author_name: { expr: author.name, authorize: false }
actions:
  read:
  create:
    changes:
      - set: { author_id: =actor.id }
policies:
  - checks:
      - authorize_if: has_role('admin', 'agent')
      - forbid_if: internal
      - authorize_if: ticket.requester_id == actor.id
