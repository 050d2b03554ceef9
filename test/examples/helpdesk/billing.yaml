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
