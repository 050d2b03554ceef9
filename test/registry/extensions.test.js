import assert from 'node:assert/strict';
import { onCleanup } from '../support/cleanup.js';
import { openApp, refused } from '../support/apps.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { assertMistake, mistakesOf, modelOf } from '../support/loading.js';

const CARS = `sections: {
  cars: {
    on: ['resource'],
    options: {
      default_make: { type: 'string', configurable: true },
      doors: { type: 'integer', default: 4, configurable: true },
      paint: { oneOf: [{ type: 'integer' }, { type: 'array', items: { type: 'integer' } }] },
    },
    entities: {
      models: {
        form: 'list',
        args: ['make', 'model'],
        schema: { required: ['make'], properties: { make: { type: 'string' }, model: { type: 'string', default: 'any' } } },
      },
      parts: { form: 'map', args: ['price'], schema: { properties: { price: { type: 'number' } } }, entities: { parts: 'self' } },
    },
    sections: { dealer: { options: { email: { type: 'string', format: 'email', required: true } } } },
  },
}`;

/** An app with one extension, given as the text of its keys, and a resource with those lines. */
function withExtension(keys, resource = '') {
  return {
    'app.yaml': 'kind: app\nname: shop\nextensions: ./ext.ts',
    'ext.ts': `import { defineExtension } from 'ashlar';\nexport default defineExtension({ name: 'ext', ${keys} });`,
    'lot.yaml': `kind: resource\nname: lot\n${resource}`,
  };
}

const transforming = (body) =>
  `${CARS}, transformers: [{ name: 'ext.go', on: ['resource'], async run(draft) { ${body} } }]`;
const lotOf = async (...args) =>
  (await modelOf(withExtension(...args))).manifest('resource', 'lot');

describe('extensions', () => {
  describe('sections', () => {
    it('spells out positional entities, nests them, and fills in defaults', async () => {
      const lot = await lotOf(
        CARS,
        `cars:
  models:
    - [mazda, 6]
    - { make: toyota, model: corolla }
    - fiat
  parts:
    engine: { parts: { piston: 12.5 } }
  dealer: { email: sales@example.com }`,
      );
      assert.deepEqual(lot.getEntities(['cars', 'models']), [
        { make: 'mazda', model: '6' },
        { make: 'toyota', model: 'corolla' },
        { make: 'fiat', model: 'any' },
      ]);
      assert.deepEqual(lot.getEntities(['cars', 'parts', 'engine', 'parts']), [
        { name: 'piston', price: 12.5 },
      ]);
      assert.equal(lot.getOption(['cars'], 'doors'), 4);
      assert.equal(lot.getOption(['cars', 'dealer'], 'email'), 'sales@example.com');
      assert.deepEqual([lot.locate(['cars', 'models', 1]).line, lot.locate([]).line], [6, 2]);
    });

    it('reads a configurable option from the environment', async () => {
      process.env.ASHLAR_TEST_DOORS = '2';
      onCleanup(() => delete process.env.ASHLAR_TEST_DOORS);
      const lot = await lotOf(
        CARS,
        "cars:\n  doors: =env('ASHLAR_TEST_DOORS')\n  default_make: =env('ASHLAR_TEST_UNSET', 'kia')",
      );
      assert.deepEqual(lot.toJSON().cars, { doors: 2, default_make: 'kia' });
    });

    it('takes them from fragments too', async () => {
      const lot = await lotOf(
        CARS,
        'use: f\ncars: { models: b }\n---\nkind: fragment\nname: f\ncars: { models: a, doors: 3 }',
      );
      assert.deepEqual(
        lot.getEntities(['cars', 'models']).map(({ make }) => make),
        ['a', 'b'],
      );
      assert.equal(lot.getOption(['cars'], 'doors'), 3);
    });

    const mistakes = [
      ['cars: { modls: [] }', 'modls', /did you mean "models"/],
      ['cars: { models: [[a, b, c]] }', '[a, b, c]', /takes 2 at most.*make, model/],
      ['cars: { models: { make: a, colour: b } }', 'colour', /no key "colour"/],
      ['cars: { parts: { a: { parts: { b: cheap } } } }', 'cheap', /must be a number/],
      ['cars: { dealer: {} }', 'dealer', /needs "email"/],
      ['cars: { dealer: { email: nobody } }', 'nobody', /a valid email/],
      ['cars: { paint: [red] }', 'paint', /none of the forms/],
    ];
    for (const [text, marked, words] of mistakes) {
      it(`checks ${text}`, () => assertMistake(withExtension(CARS, text), marked, words));
    }

    it('belongs to one app', () =>
      assertMistake('kind: resource\nname: lot\ncars: {}', 'cars', /no key/));

    it('adds a kind of manifest, and keys to what exists', async () => {
      const model = await modelOf(
        withExtension(
          `kinds: { menu: { required: ['dishes'] } },
           sections: { dishes: { on: ['menu'], form: 'map', args: ['price'] } },
           keys: { attribute: { searchable: { type: 'boolean', default: false } } },
           explain: (manifest) => manifest.kind === 'menu' ? manifest.getEntities(['dishes']).length + ' dishes' : undefined`,
          'attributes: { a: { type: text, searchable: true }, b: text }\n---\nkind: menu\nname: lunch\ndishes: { soup: 4 }',
        ),
      );
      const [menu, lot] = [model.manifest('menu', 'lunch'), model.manifest('resource', 'lot')];
      assert.deepEqual(menu.getEntities(['dishes']), [{ name: 'soup', price: 4 }]);
      assert.deepEqual(
        lot.getEntities(['attributes']).map(({ searchable }) => searchable),
        [true, false],
      );
      assert.deepEqual(model.registry.explain(menu), [{ extension: 'ext', text: '1 dishes' }]);
      assert.ok(model.registry.schemaOf('menu').properties.dishes);
    });

    it('loads from a package', async () => {
      const model = await modelOf({
        'app.yaml':
          'kind: app\nname: shop\nextensions: [ashlar-cars]\n---\nkind: resource\nname: lot\ncars: {}',
        'node_modules/ashlar-cars/package.json': { type: 'module', main: 'main.js' },
        'node_modules/ashlar-cars/main.js': `export default { name: 'cars', ${CARS} };`,
      });
      assert.equal(model.manifest('resource', 'lot').getOption(['cars'], 'doors'), 4);
    });
  });

  describe('transformers', () => {
    it('adds, replaces and removes entities, and keeps what it persists', async () => {
      const model = await modelOf(
        withExtension(
          transforming(`
            draft.addEntity(['attributes'], { name: 'top', type: 'integer' }, { first: true });
            draft.replaceEntity(['attributes'], (it) => it.name === 'a', { name: 'z', type: 'date' });
            draft.removeEntity(['attributes'], (it) => it.name === 'b');
            draft.addEntity(['cars', 'models'], { make: 'kia' });
            draft.setOption([], 'table', 'lots');
            draft.persist('models', draft.getEntities(['cars', 'models']));
            draft.warn('top is new', ['attributes', 'c']);`),
          'attributes: { a: text, b: text, c: text }',
        ),
      );
      const lot = model.resources.get('lot');
      assert.deepEqual(
        lot.attributes.map(({ name, type }) => `${name} ${type.base}`),
        ['id uuid', 'top integer', 'z date', 'c text'],
      );
      assert.equal(lot.table, 'lots');
      assert.deepEqual(model.manifest('resource', 'lot').getPersisted('models'), [
        { make: 'kia', model: 'any' },
      ]);
      assert.deepEqual(
        model.warnings.map(({ code, line, column }) => [code, line, column]),
        [['ext.go', 3, 33]],
      );
    });

    const ordered = (
      list,
    ) => `transformers: ${JSON.stringify(list)}.map((each) => ({ ...each, run(draft) {
      const stamped = draft.getEntities(['attributes']).length > 0 ? '+' : '';
      draft.persist('order', [...(draft.getPersisted('order') ?? []), each.name + stamped]);
      if (each.name === 'stop') draft.halt();
    } }))`;

    it('sorts by names first and by "*" second', async () => {
      const lot = await lotOf(
        ordered([
          { name: 'end', after: 'last' },
          { name: 'last', after: '*' },
          { name: 'late', after: ['timestamps'] },
          { name: 'early', before: ['timestamps'] },
          { name: 'first', before: '*' },
          { name: 'start', before: 'first' },
        ]),
        'timestamps: true',
      );
      assert.deepEqual(lot.getPersisted('order'), [
        'start',
        'first',
        'early',
        'late+',
        'last+',
        'end+',
      ]);
    });

    it('runs none after a halt, but never drops roles that way', async () => {
      const halting = ordered([{ name: 'stop' }, { name: 'next' }]);
      assert.deepEqual((await lotOf(halting)).getPersisted('order'), ['stop']);
      await assertMistake(
        withExtension(halting, 'rbac: { bypass: admin }'),
        'rbac',
        /never became policies/,
      );
    });

    it('names a cycle', () => {
      const cycle = ordered([
        { name: 'a', after: 'b' },
        { name: 'b', after: 'c' },
        { name: 'c', after: 'a' },
      ]);
      return assertMistake(withExtension(cycle), './ext.ts', /a → b → c → a/);
    });

    const mistakes = [
      [
        `draft.addEntity(['attributes'], { name: 'x', type: 'strng' })`,
        'cars',
        /"strng".*transformer "ext\.go"/,
      ],
      [
        `draft.addEntity(['calculations'], { name: 'x', expr: 'y' }, { cause: ['cars', 'doors'] })`,
        '2',
        /no field "y".*"ext\.go"/,
      ],
      [
        `draft.addEntity(['attributes'], { name: 'a', type: 'text' })`,
        'cars',
        /"a" is defined twice/,
      ],
      [`draft.addEntity(['atributes'], { name: 'b' })`, 'cars', /no entities at atributes/],
      [`draft.error('too few', ['cars', 'doors'], 'take 4')`, '2', /too few \| take 4/],
      [`throw new Error('broken')`, 'cars', /transformer "ext\.go" failed: broken/],
    ];
    for (const [body, marked, words] of mistakes) {
      it(`reports ${body}`, () =>
        assertMistake(
          withExtension(transforming(body), 'attributes: { a: text }\ncars: { doors: 2 }'),
          marked,
          words,
        ));
    }
  });

  it('lets verifiers judge the finished model, and reports them all', async () => {
    const found = await mistakesOf(
      withExtension(
        `verifiers: [
          { name: 'keys', on: ['resource'], run(manifest, model, report) {
            report.error('keyed by ' + model.resources.get(manifest.name).primaryKey[0].name, ['table']);
          } },
          { name: 'broken', on: ['resource'], run() { throw 'oops'; } },
        ]`,
        'table: lots',
      ),
    );
    assert.deepEqual(
      found.map(({ code, message, line }) => [code, message, line]),
      [
        ['broken', 'the verifier "broken" failed: oops', 2],
        ['keys', 'keyed by id', 3],
      ],
    );
  });

  describe('that are wrong themselves', () => {
    const mistakes = [
      ['transformer: []', /no key "transformer".*"transformers"/],
      ["verifiers: [{ name: 'a' }]", /verifiers\.0 needs "run"/],
      ["sections: { a: { entities: { b: { form: 'set' } } } }", /b\.form must be "list" or "map"/],
      ["sections: { a: { on: ['resouce'] } }", /no kind "resouce".*"resource"/],
      ['sections: { attributes: {} }', /already has a section "attributes"/],
      ["sections: { a: { options: { b: { type: 'strin' } } } }", /extension ext.*strin/],
      ["sections: { a: { schema: { $ref: '#/definitions/nme' } } }", /no definition "nme"/],
      ['keys: { attribute: { unique: {} } }', /already has a key "unique"/],
      ["types: { string: { base: 'text' } }", /already a type "string"/],
      ["functions: { exists: { expr: '1' } }", /already a function "exists"/],
      ["functions: { f: { parameters: { a: 'integer' }, expr: 'b' } }", /in f\(\)/],
      ['changes: { set: { run() {} } }', /already has a key "set"/],
    ];
    for (const [keys, words] of mistakes) {
      it(`refuses ${keys}`, () => assertMistake(withExtension(keys), './ext.ts', words));
    }
  });
});

describeOnEachDatabase('types, functions and rules of an extension', (database) => {
  let lots;
  before(async () => {
    const files = withExtension(
      `types: { plate: { base: 'string', defaults: { casing: 'upper' }, options: { prefix: { type: 'string', default: 'X' } },
         cast(value, { prefix }) { if (!value.startsWith(prefix)) throw new Error('must start with ' + prefix); return value; } } },
       functions: {
         gross: { parameters: { net: 'decimal' }, expr: 'round(net * 1.2, 2)' },
         is_dear: { parameters: { net: 'decimal' }, expr: 'gross(net) > 100' },
         reversed: { parameters: { text: 'string' }, returns: 'string', run: (text) => [...text].reverse().join('') },
       },
       changes: { copy: { schema: { args: ['from', 'to'], properties: { from: { type: 'string' }, to: { type: 'string' } } },
         run(change, { options }) { change.set(options.to, change.get(options.from)); } } },
       validations: { even: { schema: { type: 'string' }, run: (change, { options }) => change.get(options) % 2 ? 'must be even' : undefined } }`,
      `attributes: { plate: { type: plate, prefix: AB }, label: string, price: decimal, doors: integer }
calculations: { total: gross(price), dear: is_dear(price), backwards: reversed(label) }
actions:
  read:
  create:
    changes: { copy: [plate, label] }
    validations: { even: doors, field: doors, when: doors != 5 }`,
    );
    lots = (await openApp(database, files)).system.resource('lot');
    await lots.createMany([{ plate: 'ab1', price: '10.05', doors: 5 }, { price: '90' }, {}]);
  });

  it('casts with the type, and runs the change and the validation', async () => {
    const { records } = await lots.read({ filter: 'doors == 5' });
    assert.deepEqual([records[0].plate, records[0].label], ['AB1', 'AB1']);
    assert.match(
      (await refused(lots.create({ plate: 'X1' }), 'invalid')).message,
      /must start with AB/,
    );
    assert.equal((await refused(lots.create({ doors: 3 }), 'invalid')).errors[0].field, 'doors');
  });

  it('runs a formula in SQL, and code in memory', async () => {
    const { records } = await lots.read({ sort: 'total', load: ['total', 'dear', 'backwards'] });
    assert.deepEqual(
      records.map(({ total, dear, backwards }) => [total, dear, backwards]),
      [
        ['12.06', false, '1BA'],
        ['108.00', true, null],
        [null, false, null],
      ],
    );
    assert.equal((await lots.read({ filter: 'not is_dear(price)' })).records.length, 2);
    await refused(lots.read({ filter: "reversed(label) == 'a'" }), 'invalid_query');
  });
});
