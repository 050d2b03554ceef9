import { loadApp } from 'ashlar';
import { onCleanup } from '../support/cleanup.js';
import { tempFolder } from '../support/folders.js';
import { answered, serve } from '../support/http.js';

const APP = `
kind: resource
name: node
attributes: { id: { type: integer, primary_key: true, generated: true } }
relationships:
  parent: { belongs_to: node }
  children: { has_many: node }
actions:
  read:
  create:
  update: { changes: [{ manage: children, mode: replace }] }
  destroy:
  named_read: { type: read, arguments: { name: string } }
  named_create: { type: create }
  named_update: { type: update }
policies: open
---
kind: reactor
name: waiting
policies: [{ bypass: true }]
steps: { answer: { await: go } }
`;
const UNDESCRIBED = [
  ...['/healthz', '/readyz', '/metrics', '/openapi.json', '/console', '/graphql'].map((path) => [
    'GET',
    path,
  ]),
  ['POST', '/graphql'],
];

/** The routes of a small app that really answer, their parameters, and the names of the metrics. */
export async function routeNames() {
  const options = { database: 'memory', logLevel: 'silent', metrics: true, console: true };
  const app = await loadApp(tempFolder(APP), options);
  onCleanup(() => app.close());
  const api = await serve(app);
  const { paths, components } = await answered(api.get('/openapi.json'));
  const { run } = (await answered(api.post('/api/-/reactors/waiting', {}), 202)).meta;
  const described = Object.entries(paths).flatMap(([path, item]) =>
    ['get', 'post', 'patch', 'delete']
      .filter((method) => item[method])
      .map((method) => [method.toUpperCase(), path, item[method].parameters]),
  );

  const lines = [];
  for (const [method, path, parameters = []] of [...described, ...UNDESCRIBED]) {
    const id = path.includes('/runs') ? run.id : (await api.post('/api/nodes', {})).body.data.id;
    const { status } = await api.request(method, path.replaceAll(/\{\w+\}/g, id));
    if (status === 404 || status === 405) continue;
    const route = `route ${method} ${path}`;
    const asked = parameters
      .map((each) => (each.$ref ? components.parameters[each.$ref.split('/').at(-1)] : each))
      .filter((parameter) => parameter.in !== 'path');
    lines.push(route, ...asked.map(({ name }) => `${route} ${name}`));
  }
  const metrics = (await api.get('/metrics')).text.matchAll(/^# TYPE (ashlar_\w+)/gm);
  return [...lines, ...[...metrics].map(([, name]) => `metric ${name}`)];
}
