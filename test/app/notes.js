/** The manifest of a resource `note`, with these sections changed. JSON is YAML too. */
export function notes({ attributes, ...sections } = {}) {
  return JSON.stringify({
    kind: 'resource',
    name: 'note',
    attributes: {
      id: { type: 'integer', primary_key: true, generated: true },
      title: 'string',
      ...attributes,
    },
    actions: ['read', 'create', 'update', 'destroy'],
    policies: 'open',
    ...sections,
  });
}
