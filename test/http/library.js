import { openApp } from '../support/apps.js';
import { serve } from '../support/http.js';

export const LIBRARIAN = { id: 1, roles: ['librarian'] };

export const LIBRARY = `
kind: app
name: library
actor:
  id: integer
  roles: { type: array, items: string }
---
kind: fragment
name: numbered
attributes:
  id: { type: integer, primary_key: true, generated: true }
---
kind: resource
name: author
use: numbered
attributes:
  name: { type: string, required: true, unique: true }
  email: string
  password: { type: string, private: true }
relationships:
  mentor: { belongs_to: author }
  books: { has_many: book }
aggregates:
  book_count: { count: books }
actions:
  read:
  create:
    changes: [{ manage: books, mode: create }]
  update:
  destroy:
  enrol: { type: create, accept: [name, email], upsert: name }
  named:
    type: read
    get: true
    arguments:
      called: { type: string, required: true }
    filter: name == arg.called
  purge: { type: destroy, expose: false }
policies: open
field_policies:
  - fields: [email]
    authorize_if: has_role('librarian') or id == actor.id
---
kind: resource
name: book
use: numbered
attributes:
  title: { type: string, required: true }
  pages: { type: integer, min: 1 }
  price: decimal
  lent: { type: boolean, default: false }
  format: { type: enum, values: [paper, audio], default: paper }
  shelf_mark: { type: string, filterable: false }
relationships:
  author: { belongs_to: author }
  tags: { many_to_many: tag, through: book_tag }
calculations:
  label: concat(title, '!')
actions:
  read:
  create:
    changes: &tags [{ manage: tags, mode: replace }]
  update:
    changes: *tags
  destroy:
  among:
    type: read
    arguments:
      lengths: { type: array, items: integer, required: true }
    filter: pages in arg.lengths
    page: { default: 2, max: 3 }
  lend:
    type: update
    changes: [{ set: { lent: true } }]
    validations: [{ check: not old.lent, field: lent, message: is already lent }]
  pulp: { type: destroy }
policies: open
---
kind: resource
name: tag
attributes:
  code: { type: string, primary_key: true }
  name: { type: string, unique: true }
actions: [read, create, update]
policies: open
---
kind: resource
name: book_tag
attributes:
  book_id: { type: integer, primary_key: true }
  tag_id: { type: string, primary_key: true }
relationships:
  book: { belongs_to: book, on_delete: cascade }
  tag: { belongs_to: tag }
actions: [read, create, destroy]
policies: open
---
kind: resource
name: poster
use: numbered
relationships:
  tag: { belongs_to: tag, attribute: tag_name, references: name }
actions: [read, create]
policies: open
---
kind: resource
name: sample
use: numbered
attributes:
  order: string
  constructor: string
  actor: string
  amount: decimal
  big: bigint
  whole: integer
  ratio: float
  day: date
  at: datetime
  extra: json
  stock: { type: integer, min: 0 }
actions:
  read:
  create:
  take:
    type: update
    changes: [{ set: { stock: =stock - 1 } }]
policies: open
---
kind: resource
name: note
use: numbered
attributes:
  owner_id: integer
  body: string
actions: [read, create]
policies:
  - when: action_type('read')
    authorize_if: owner_id == actor.id
  - when: action_type('create')
    authorize_if: has_role('librarian')
---
kind: resource
name: ledger
expose: false
actions: [read]
policies: open
---
kind: resource
name: tool
actions:
  double:
    type: generic
    run: ./tools.js#double
    arguments:
      number: { type: integer, required: true }
  crash: { type: generic, run: ./tools.js#crash }
policies: open
`;

const TOOLS = `
export const double = ({ number }) => number * 2;
export function crash() {
  throw Object.assign(new Error('select * from secrets'), { statusCode: 404 });
}
`;

export const LIBRARY_FILES = { 'app.yaml': LIBRARY, 'tools.js': TOOLS };

const RECORDS = {
  author: [
    { name: 'Ada', email: 'ada@example.com' },
    { name: 'Bo', email: 'bo@example.com', mentor_id: 1 },
    { name: 'Cy, Jr.', mentor_id: 2 },
  ],
  tag: [
    { code: 'old', name: 'Old' },
    { code: 'a,b/c%', name: 'Odd' },
  ],
  book: [
    { title: 'École', pages: 100, price: '9.50', author_id: 1, tags: ['old', 'a,b/c%'] },
    { title: '100% Rock', pages: 200, price: '20.00', author_id: 1, lent: true, tags: ['old'] },
    { title: 'a_b', pages: 200, author_id: 2, format: 'audio' },
    { title: 'rock', pages: 300, price: '0.50' },
    { title: 'axb', author_id: 2 },
  ],
  note: [
    { owner_id: 1, body: 'first' },
    { owner_id: 2, body: 'second' },
    { owner_id: null, body: 'ownerless' },
  ],
};

/** The library with a few records, and a client of it that has no token. */
export async function serveLibrary(database) {
  const app = await openApp(database, LIBRARY_FILES);
  for (const [resource, rows] of Object.entries(RECORDS)) {
    for (const row of rows) await app.system.resource(resource).create(row);
  }
  return { app, api: await serve(app) };
}
