// The entry `ashlar/testing`: an app on a throwaway database, with its own clock.
export type { SentMail } from '../app/test-settings.js';
export { testApp } from './test-app.js';
export type {
  LeftRecord,
  RehearsedFailure,
  RehearseOptions,
  StepStub,
  TestApp,
  TestAppOptions,
  TestControls,
} from './types.js';
