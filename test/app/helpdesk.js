/** A small app with one of everything that a session can reach. */
export const HELPDESK = {
  'app.yaml': `
kind: app
name: helpdesk
actor:
  id: integer
  roles: { type: array, items: string }
  tenant: string
---
kind: domain
name: support
interface:
  open_ticket: { action: ticket.create, args: [subject] }
  get_ticket: { action: ticket.read, get_by: [id], load: [shout] }
  ticket_of: { action: ticket.read, get_by: [owner_id] }
  get_open_ticket: { action: ticket.read, get_by: [id], filter: "status == 'open'" }
  closed_tickets: { action: ticket.read, filter: "status == 'closed'" }
  tickets_about: { action: ticket.about, args: [word] }
  close_ticket: { action: ticket.close, args: [reason] }
  drop_ticket: { action: ticket.destroy }
  greet: { action: ticket.greet, args: [name] }
---
kind: resource
name: ticket
domain: support
attributes:
  id: { type: integer, primary_key: true, generated: true }
  subject: { type: string, required: true, unique: true }
  status: { type: enum, values: [open, closed], default: open, writable: false }
  owner_id: integer
  note: string
calculations:
  shout: upper(subject)
actions:
  read:
  create:
  update:
  destroy:
  about:
    type: read
    arguments: { word: { type: string, required: true } }
    filter: contains(subject, arg.word)
  close:
    type: update
    arguments: { reason: { type: string, required: true } }
    changes: { set: { status: closed, note: =arg.reason } }
  greet:
    type: generic
    arguments: { name: { type: string, required: true } }
    run: ./greet.js
    returns: string
policies:
  - bypass: has_role('admin') or context.override == true
  - when: action_type('read', 'create', 'update', 'destroy')
    authorize_if: owner_id == actor.id
`,
  'greet.js': 'export default ({ name }) => `Hello, ${name}`;',
};
