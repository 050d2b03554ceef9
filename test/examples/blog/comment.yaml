kind: resource
name: comment
timestamps: true
attributes:
  id: { type: integer, primary_key: true, generated: true }
  body: { type: text, required: true }
relationships:
  post: { belongs_to: post, required: true, on_delete: cascade }
  author: { belongs_to: author, required: true, writable: false }
actions:
  read:
  create:
    changes:
      - set: { author_id: =actor.id }
  destroy:
policies:
  - bypass: has_role('admin')
  - when: action_type('read')
    authorize_if: post.published_at != null or post.author_id == actor.id
  - when: action_type('create')
    authorize_if: author_id == actor.id
  - description: A comment can be taken down by whoever wrote it, or the post.
    when: action_type('destroy')
    authorize_if: author_id == actor.id or post.author_id == actor.id
