kind: app
name: blog
description: Authors write posts, and anyone who is signed in comments on the published ones.
actor:
  id: { type: integer, description: The author. }
  roles: { type: array, items: string }
