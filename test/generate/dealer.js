/** An app whose extension has a section, a kind and an option that comes from the environment. */
export const DEALER = {
  'app.yaml': `
kind: app
name: dealer
extensions: ./cars.js
auth: { issuer: "=env('CARS_ISSUER', 'nobody')" }
limits: { include_depth: "=env('CARS_DEPTH', '3')" }
`,
  'cars.js': `
export default {
  name: 'cars',
  kinds: { showroom: { description: 'A place with cars.' } },
  sections: {
    cars: {
      on: ['resource', 'showroom'],
      description: 'The cars that are on offer.',
      options: {
        key: { type: 'string', configurable: true, description: 'Opens the <b>feed</b> | stock.' },
        doors: { type: 'integer', default: 4, description: 'How many doors.' },
      },
      entities: {
        models: {
          form: 'list',
          args: ['make', 'model'],
          schema: {
            required: ['make', 'model'],
            properties: { make: { type: 'string' }, model: { type: 'string' } },
          },
          entities: { editions: 'self' },
        },
      },
    },
  },
  transformers: [{
    name: 'cars.feed',
    on: ['resource'],
    run(draft) {
      const key = draft.getOption(['cars'], 'key');
      if (!key) return;
      draft.addEntity(['attributes'], { name: 'feed', type: 'string', default: 'feed/' + key });
      draft.setOption(['cars'], 'key', 'used');
      draft.persist('key', key);
    },
  }],
  explain: (manifest) => manifest.getPersisted('key') && 'reads with ' + manifest.getPersisted('key'),
};
`,
  'offer.yaml': `
kind: resource
name: offer
description: A car *for* sale.
attributes:
  price: { type: decimal, required: true, description: Before tax. }
relationships:
  seller: { belongs_to: seller }
actions: [read, update]
cars:
  key: =env('CARS_KEY', 'none')
  models:
    - [mazda, 6]
    - { make: toyota, model: corolla, editions: [[toyota, touring]] }
rbac:
  roles:
    clerk: { actions: read }
---
kind: resource
name: seller
actions: read
policies: open
---
kind: showroom
name: north
cars: { doors: 2 }
`,
};
