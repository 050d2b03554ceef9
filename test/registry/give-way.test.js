import assert from 'node:assert/strict';
import { BUILT_IN_EXTENSIONS } from '#runtime/extensions/built-in.js';
import { isReserved } from '#runtime/registry/give-way.js';
import { createRegistry } from '#runtime/registry/register.js';
import { appOf, mistakesOf } from '../support/loading.js';

const registry = createRegistry(BUILT_IN_EXTENSIONS);
const definitions = registry.definitions.all();
const newer = (group, names) => [...names].filter((name) => !isReserved(group, name));
const newerKeys = (name) => newer(`key ${name}`, Object.keys(definitions[name].properties ?? {}));
const byName = (names, value) => Object.fromEntries(names.map((name) => [name, value]));

function files(extension, manifests) {
  return {
    'ext.js': `const run = (value) => 'own ' + value;
      export default ${JSON.stringify(extension).replaceAll('"RUN"', 'run')};`,
    'app.json': JSON.stringify([
      { kind: 'app', name: 'old', extensions: './ext.js' },
      ...manifests,
    ]),
  };
}

describe('built-in names that came after the first release', () => {
  it('give way to the keys, kinds and definitions of an extension', async () => {
    const holders = newer('definition', Object.keys(definitions));
    const older = Object.keys(definitions).filter((name) => !holders.includes(name));
    const own = { type: 'string' };
    const keys = ['resource_manifest', 'app_manifest', 'attribute', 'action', 'change', 'identity'];
    assert.ok(keys.every((name) => older.includes(name)));
    const kinds = newer('kind', registry.kinds.keys());
    const extension = {
      name:
        newer(
          'extension',
          registry.extensions.map(({ name }) => name),
        )[0] ?? 'own',
      kinds: byName(kinds, {}),
      definitions: byName(
        holders.filter((name) => !name.endsWith('_manifest')),
        own,
      ),
      keys: Object.fromEntries(keys.map((name) => [name, byName(newerKeys(name), own)])),
    };
    const ofOwn = (name) => byName(newerKeys(name), 'mine');
    const note = {
      kind: 'resource',
      name: 'note',
      attributes: { text: { type: 'string', ...ofOwn('attribute') } },
      actions: {
        create: { ...ofOwn('action'), changes: { set: { text: 'x' }, ...ofOwn('change') } },
      },
      ...ofOwn('resource_manifest'),
    };
    const app = await appOf(
      files(extension, [note, ...kinds.map((kind) => ({ kind, name: 'a' }))]),
    );
    assert.deepEqual([...app.model.resources.keys()], ['note']);
    assert.equal((await app.system.resource('note').create()).text, 'x');
    const [change] = app.model
      .manifest('resource', 'note')
      .getEntities(['actions', 'create', 'changes']);
    assert.equal(change.sets, 'mine');
  });

  it('give way to its steps, changes, types and functions', async () => {
    const [steps, functions] = [newerKeys('step'), newer('function', registry.functions.keys())];
    const types = newer('type', definitions.type_name.enum);
    const extension = {
      name: 'own',
      steps: byName(steps, { run: 'RUN' }),
      changes: byName(newerKeys('change'), { run: 'RUN' }),
      types: byName(types, { base: 'string' }),
      functions: byName(functions, { parameters: { a: 'string' }, returns: 'string', run: 'RUN' }),
    };
    const note = {
      kind: 'resource',
      name: 'note',
      attributes: { text: 'string', ...Object.fromEntries(types.map((it) => [`a_${it}`, it])) },
      actions: { create: { changes: newerKeys('change').map((name) => ({ [name]: 1 })) } },
    };
    const reactor = {
      kind: 'reactor',
      name: 'all',
      steps: {
        note: {
          action: 'note.create',
          input: byName(
            types.map((it) => `a_${it}`),
            'x',
          ),
        },
        ...Object.fromEntries(steps.map((kind) => [`a_${kind}`, { [kind]: 'x' }])),
      },
      return: [
        ...steps.map((kind) => `=result.a_${kind}`),
        ...functions.map((name) => `=${name}('x')`),
        ...types.map((type) => `=concat('own ', result.note.a_${type})`),
      ],
    };
    const run = await (await appOf(files(extension, [note, reactor]))).system.run('all');
    assert.deepEqual([run.status, run.result], ['succeeded', reactor.return.map(() => 'own x')]);
  });

  it('are the only ones that do', async () => {
    const [{ message }] = await mistakesOf(files({ name: 'own', sections: { archive: {} } }, []));
    assert.match(message, /already has a section "archive"/);
  });
});
