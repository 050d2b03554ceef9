import { LIBRARY_FILES } from '../http/library.js';

/** Every name that starts with `secret` is private or not exposed. */
const WORKSHOP = `
kind: resource
name: job
description: A repair. Its notes may hold */ and "quotes".
domain: workshop
timestamps: true
attributes:
  title: { type: string, required: true, min_length: 3, max_length: 40, description: What is broken. }
  code: { type: string, match: '^[A-Z]+$', unique: true }
  label: { type: string, match: '(?i)^x' }
  state: { type: enum, values: [open, done], required: true, default: open }
  fee: { type: decimal, precision: 5, min: 1, max: 500 }
  hours: { type: integer, min: 1, max: 9, default: "=env('WORKSHOP_HOURS', '7')" }
  serial: bigint
  opens: time
  extra: { type: json, default: { $ref: nowhere.json } }
  sizes: { type: array, items: { type: integer, required: true }, min_items: 1, max_items: 3 }
  place:
    type: object
    fields:
      city: { type: string, required: true }
      floor: { type: integer, required: true, default: 0 }
  pin: { type: string, sensitive: true, default: secret_pin }
  version: { type: integer, required: true, default: 1, writable: false }
  secret_cost: { type: integer, private: true }
relationships:
  owner: { belongs_to: author, description: Who brought it. }
  parts: { has_many: part }
  secret_audit: { belongs_to: secret_audit, attribute: audit_id }
aggregates:
  part_count: { count: parts }
  weight: { sum: parts.grams }
  heaviest: { max: parts.grams }
  weights: { list: parts.grams }
actions:
  read:
  create:
    description: Takes a job in.
    changes: [{ manage: parts, mode: create }]
  update:
    changes: [{ manage: parts, mode: own }]
  destroy:
  retitle: { type: update, accept: [title], optimistic_lock: version }
  drop:
    type: destroy
    arguments:
      reason: { type: text, required: true }
  near:
    type: read
    arguments:
      place: { type: object, required: true, fields: { city: string } }
  full: { type: read, include: parts, load: part_count }
  secret_price: { type: update, accept: [secret_cost], expose: false }
policies: open
field_policies:
  - fields: [serial, owner]
    authorize_if: has_role('librarian')
---
kind: resource
name: part
use: numbered
attributes:
  name: { type: string, required: true }
  grams: integer
  count: { type: integer, required: true, default: 1 }
relationships:
  job: { belongs_to: job, required: true, on_delete: cascade }
actions: [read, create, update, destroy]
policies: open
---
kind: resource
name: secret_audit
expose: false
actions: [read]
policies: open
---
kind: resource
name: error_document
description: Its name is one that the generators use too, and its fields are keywords.
attributes: { properties: string, required: boolean, enum: string, default: string }
relationships:
  job: { belongs_to: job }
actions: { read: { expose: false }, create: }
policies: open
---
kind: resource
name: json
actions:
  weigh:
    type: generic
    run: ./tools.js#double
    arguments:
      number: { type: integer, required: true }
    returns: { type: integer, required: true }
policies: open
---
kind: domain
name: workshop
interface:
  take_in: { action: job.create, args: [title, fee] }
  job_by_code: { action: job.read, get_by: [code], include: parts }
  all_jobs: { action: job.read, load: weight }
  retitle: { action: job.retitle, args: [title] }
  drop: { action: job.drop, args: [reason] }
---
kind: reactor
name: quote
description: Prices some hours.
inputs:
  hours: { type: integer, required: true, min: 1 }
  rate: { type: integer, default: 10 }
policies: open
steps:
  refuse: { fail: That is too long., when: input.hours > 100 }
return:
  price: =input.hours * input.rate
---
kind: reactor
name: approval
policies:
  - { when: "action('start', 'read', 'signal', 'resume', 'cancel')", authorize_if: true }
steps:
  answer: { await: approve }
---
kind: reactor
name: secret_chore
expose: false
policies: open
steps:
  nap: { sleep: 1ms }
`;

/** The library of the HTTP tests, and what it lacks. */
export const WORKSHOP_FILES = { ...LIBRARY_FILES, 'workshop.yaml': WORKSHOP };
