kind: resource
name: author
attributes:
  id: { type: integer, primary_key: true, generated: true }
  name: { type: string, required: true }
  email: { type: string, required: true, unique: true, casing: lower }
relationships:
  posts: { has_many: post, sort: title }
actions: [read, create, update]
policies:
  - bypass: has_role('admin')
  - when: action_type('read')
    authorize_if: true
  - when: action_type('update')
    authorize_if: id == actor.id
field_policies:
  - fields: [email]
    authorize_if: id == actor.id or has_role('admin')
