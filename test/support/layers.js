import { readFileSync } from 'node:fs';

/** The text of a module whose data layer ignores its query. */
export const SHELF_LAYER = readFileSync(new URL('shelf-layer.js', import.meta.url), 'utf8');

/** Stands in for a test's database where the records are in a data layer, and `main` holds little. */
export const THROWAWAY = { name: 'layer', create: () => 'memory' };
