import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import typescript from 'typescript-eslint';

// A folder of runtime/ imports values only from those before it, so no circle can form.
const LAYERS = [
  'errors',
  'iter',
  'client',
  'values',
  'expression',
  'manifest',
  'model',
  'policy',
  'registry',
  'data',
  'actions',
  'transfer',
  'reactor',
  'extensions',
  'app',
  'generate',
  'http',
  'console',
  'testing',
  'cli',
];

const SOURCE = 'Literal.source';
const VALUE_SOURCE = `:not([importKind='type'], [exportKind='type']) > ${SOURCE}`;

/** One rule for each depth, since only the number of `../` tells another layer from a subfolder. */
function layerRules(layer, index) {
  const later = LAYERS.slice(index + 1).join('|') || '$^';
  return [1, 2, 3, 4].map((depth) => {
    const toRoot = `^(\\.\\.\\x2F){${depth}}`;
    const rules = [
      {
        selector: `${VALUE_SOURCE}[value=/${toRoot}(${later})\\x2F/]`,
        message: `${layer}/ imports values only from the folders before it: see docs/architecture.md.`,
      },
      {
        // The tests' entry and the commands may import open-app.ts, which imports every folder but theirs.
        selector: `${SOURCE}[value=/${toRoot}${['testing', 'cli'].includes(layer) ? '(?!open-app)' : ''}[^\\x2F]+$/]`,
        message: 'The files at the top of runtime/ import the folders, so this would be a circle.',
      },
      ...featureRules(layer, depth, toRoot),
    ];
    return {
      files: [`runtime/${layer}/${'*/'.repeat(depth - 1)}*.{ts,tsx}`],
      ignores: layer === 'extensions' ? ['runtime/extensions/built-in.ts'] : [],
      rules: { 'no-restricted-syntax': ['error', ...rules] },
    };
  });
}

/** A feature is a folder of extensions/. It sees the core through two files, and the core does not see it. */
function featureRules(layer, depth, toRoot) {
  if (layer === 'extensions' && depth > 1) {
    const outside = `^(\\.\\.\\x2F){${depth - 1}}(?!(internal-)?api\\.js$)`;
    const message = 'A feature imports only api.js and internal-api.js from outside its folder.';
    return [{ selector: `${SOURCE}[value=/${outside}/]`, message }];
  }
  const extensions = layer === 'extensions' ? '^\\.' : `${toRoot}extensions`;
  const message = 'The core does not import a feature: give the feature a hook.';
  return [{ selector: `${SOURCE}[value=/${extensions}\\x2F[^\\x2F]+\\x2F/]`, message }];
}

// Actions hand queries to a data layer, and know nothing of how it stores records.
const dataLayerSeam = {
  files: ['runtime/actions/**/*.ts', 'runtime/transfer/**/*.ts'],
  rules: {
    'no-restricted-imports': [
      'error',
      {
        patterns: [
          {
            regex: '/(data/(sql|code)|expression/sql)/|^knex$',
            message: 'Ask a data layer: see layerOf in data/layer.ts.',
          },
        ],
      },
    ],
    'no-restricted-properties': [
      'error',
      {
        property: 'db',
        message: 'That is the main SQL database. Use layerOf, or data/transactions.ts.',
      },
    ],
  },
};

export default defineConfig(
  { ignores: ['dist/', '**/.ashlar/', '**/generated/'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['**/*.{ts,tsx}'], extends: [typescript.configs.strict] },
  {
    files: ['runtime/**/*.{ts,tsx}'],
    extends: [typescript.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-module-boundary-types': 'error',
      '@typescript-eslint/switch-exhaustiveness-check': [
        'error',
        { considerDefaultExhaustiveForUnions: true },
      ],
    },
  },
  LAYERS.flatMap(layerRules),
  dataLayerSeam,
  {
    files: ['test/**'],
    languageOptions: { globals: globals.mocha },
    rules: { 'no-unused-vars': ['error', { ignoreRestSiblings: true }] },
  },
  { files: ['test/**/*.ts'], rules: { 'no-unused-vars': 'off' } },
);
