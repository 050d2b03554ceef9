kind: resource
name: payment_event
description: What the payment provider has reported. An event that it sends twice is stored once.
expose: false
attributes:
  id: { type: string, primary_key: true }
  plan: { type: enum, values: [free, pro], required: true }
  occurred_at: { type: datetime, required: true }
relationships:
  org: { belongs_to: org, required: true }
actions:
  read:
  create: { upsert: primary_key, upsert_fields: [] }
  destroy:
---
kind: route
name: payment_hook
description: Takes the payment provider's word that an organisation's plan has changed.
method: POST
path: /hooks/payments
verify: { hmac_sha256: "=env('PAYMENT_SECRET')", header: x-signature }
policies: open
as: system
inputs:
  id: { type: string, required: true }
  org_id: { type: uuid, required: true }
  plan: { type: enum, values: [free, pro], required: true }
  occurred_at: { type: datetime, required: true }
steps:
  event:
    action: payment_event.create
    input:
      id: =input.id
      org_id: =input.org_id
      plan: =input.plan
      occurred_at: =input.occurred_at
respond: { status: 204 }
---
kind: reactor
name: upgrade
description: Moves an organisation to the pro plan once an administrator approves, and back if anything fails.
as: system
show: { by: =starter.email }
policies:
  - when: action('start', 'read')
    authorize_if: has_role('admin', 'agent')
  - when: action('signal', 'cancel')
    authorize_if: has_role('admin')
steps:
  approval:
    await: approval
    payload:
      approved: { type: boolean, required: true }
    timeout: 3d
  refuse: { fail: The upgrade was declined., when: not result.approval.approved }
  plan:
    action: payment_event.create
    input: { id: =run.id, org_id: =tenant, plan: pro, occurred_at: =now() }
    wait_for: refuse
    undo: { action: payment_event.destroy, id: =result.plan.id }
  charge:
    http:
      url: "=env('PAYMENT_URL', 'https://payments.example')"
      path: [charges]
      json: { org: =result.plan.org_id, plan: =result.plan.plan }
    max_retries: 3
    undo:
      http:
        url: "=env('PAYMENT_URL', 'https://payments.example')"
        path: [refunds]
        json: { charge: =result.charge.body.id }
  confirm:
    mail:
      to: =actor.email
      subject: You are on the pro plan
      text: "=concat('The charge is ', result.charge.body.id, '.')"
    max_retries: 8
