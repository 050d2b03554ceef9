kind: resource
name: post
timestamps: true
attributes:
  id: { type: integer, primary_key: true, generated: true }
  title: { type: string, required: true, min_length: 3 }
  slug: { type: string, required: true, unique: true, writable: false }
  body: text
  published_at: { type: datetime, writable: false }
  version: { type: integer, required: true, default: 1, writable: false }
relationships:
  author: { belongs_to: author, required: true, writable: false }
  comments: { has_many: comment }
aggregates:
  comment_count: { count: comments }
actions:
  read:
  create:
    changes:
      - set: { author_id: =actor.id, slug: =slugify(title) }
  update:
    optimistic_lock: version
  publish:
    type: update
    changes:
      - set: { published_at: =now() }
    validations:
      - check: old.published_at == null
        field: published_at
        message: is already set
      - present: body
  destroy:
  reading_time:
    type: generic
    arguments:
      text: { type: text, required: true }
    run: ./reading-time.ts
    returns: integer
policies:
  - bypass: has_role('admin')
  - when: action_type('read')
    authorize_if: published_at != null or author_id == actor.id
  - when: action_type('create', 'update', 'destroy')
    authorize_if: author_id == actor.id
  - when: action('reading_time')
    authorize_if: true
