# Someone who is not the author renames a post: POST /api/posts/1/-/rename {"title": "mine"}
kind: app
name: mistake
actor:
  id: integer
---
kind: resource
name: post
attributes:
  id: { type: integer, primary_key: true, generated: true }
  title: string
  author_id: integer
actions:
  read:
  create:
  update: { accept: [title] }
  rename: { type: update, accept: [title] }
policies:
  - authorize_if: actor != null
  - when: action('update')
    authorize_if: author_id == actor.id
