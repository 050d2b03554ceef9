kind: resource
name: invitation
description: An offer to join an organisation. Only someone who has verified its email address can accept it.
timestamps: true
attributes:
  email: { type: string, required: true, casing: lower, match: '^[^@\s,<>]+@[^@\s,<>]+$' }
  role: { type: enum, values: [admin, agent], required: true, default: agent }
relationships:
  org: { belongs_to: org, required: true }
  membership: { belongs_to: membership, writable: false, on_delete: nullify }
state_machine:
  attribute: status
  initial: pending
  transitions:
    accept: { from: [pending], to: accepted }
actions:
  read:
  create:
    rate_limit: 50/1d
    changes:
      - start: send_invitation
        input: { id: =id, email: =email, org: =org.name }
  accept:
    type: update
    changes:
      - manage: membership
        mode: create
        value: { user_id: =actor.id, org_id: =org_id, role: =role }
    validations:
      - { check: "created_at > ago('7d')", message: This invitation has expired. }
  destroy:
policies:
  - when: action_type('read')
    authorize_if: org.is_admin or email == actor.email
  - when: action_type('create', 'destroy')
    authorize_if: org.is_admin
  - when: action('accept')
    authorize_if: email == actor.email
---
kind: reactor
name: send_invitation
expose: false
inputs:
  id: { type: uuid, required: true }
  email: { type: string, required: true }
  org: { type: string, required: true }
steps:
  send:
    mail:
      to: =input.email
      subject: =concat('Join ', input.org)
      text: >-
        =concat('You are invited to join ', input.org, '. Sign in with this address at ',
        env('PUBLIC_URL', 'http://127.0.0.1:4000'), '/#/invitations/', input.id, ' to accept.')
    max_retries: 8
