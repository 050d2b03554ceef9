// The package's entry: loading an app, and all that extensions and users' code are written with.
export * from './extensions/api.js';
export type { TypedApp } from './app/api/typed-app.js';
export { loadApp } from './load-app.js';
export type { AppTypes } from './model/typed/app-types.js';
export type { RecordOf, TypedResource, TypedSession } from './model/typed/session.js';
