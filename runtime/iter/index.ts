export { Iter } from './iter.js';
export type { IterInput, IterSource } from './source.js';
