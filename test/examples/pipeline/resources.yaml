kind: domain
name: crm
policies:
  - authorize_if: has_role('operator')
---
kind: resource
name: customer
domain: crm
attributes:
  email: { type: string, primary_key: true }
  name: { type: string, required: true }
  joined_on: { type: date, required: true }
  spent: { type: decimal, required: true }
  note: text
  run_id: { type: uuid, required: true, description: The run that last wrote it. }
actions:
  read:
  update:
  load: { type: create, accept: [email, name, joined_on, spent, note, run_id], upsert: primary_key }
---
kind: resource
name: subscriber
domain: crm
attributes:
  email: { type: string, primary_key: true }
  first_name: { type: string, required: true }
  run_id: { type: uuid, required: true }
actions:
  read:
  update:
  load: { type: create, accept: [email, first_name, run_id], upsert: primary_key }
---
kind: resource
name: rejection
domain: crm
description: A row that was not loaded, and why.
attributes:
  id: { type: integer, primary_key: true, generated: true }
  run_id: { type: uuid, required: true }
  reason: { type: text, required: true }
  row: json
actions: [read, create]
