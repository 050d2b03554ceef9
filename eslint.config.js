import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import typescript from 'typescript-eslint';

// A folder of runtime/ imports only from those before it.
const LAYERS = [
  'errors',
  'iter',
  'values',
  'expression',
  'manifest',
  'model',
  'registry',
  'policy',
  'data',
  'actions',
  'transfer',
  'reactor',
  'extensions',
  'app',
  'generate',
  'http',
  'console',
  'cli',
];

/** One rule for each depth, since only the number of `../` tells another layer from a subfolder. */
function layerRules(layer, index) {
  const later = LAYERS.slice(index + 1);
  return [1, 2, 3, 4].map((depth) => ({
    files: [`runtime/${layer}/${'*/'.repeat(depth - 1)}*.{ts,tsx}`],
    rules: {
      'no-restricted-syntax': [
        'error',
        {
          selector: `Literal.source[value=/^(\\.\\.\\x2F){${depth}}((${later.join('|')})\\x2F|[^\\x2F]+$)/]`,
          message: `${layer}/ imports only from the folders before it: see docs/architecture.md.`,
        },
      ],
    },
  }));
}

// What these need, a user's extension has too. The generated types only describe their own schemas.
const WORKED_EXAMPLES = [
  'archive',
  'state-machine',
  'timestamps',
  'datetime-attribute',
  'schema-file',
  'spec',
];
const publicApiOnly = {
  files: WORKED_EXAMPLES.map((name) => `runtime/extensions/${name}.ts`),
  rules: {
    'no-restricted-syntax': [
      'error',
      {
        selector: `Literal.source:not([value=/^node:|^\\.\\x2F(${WORKED_EXAMPLES.join('|')})\\.js$/], [value='../index.js'], [value='../registry/generated/specs.js'])`,
        message: 'This extension is written with the public API alone: import from ../index.js.',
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
  LAYERS.slice(0, -1).flatMap(layerRules),
  publicApiOnly,
  { files: ['test/**'], languageOptions: { globals: globals.mocha } },
);
