import type { ManualClock } from '../model/clock.js';
import type { StepRunner } from '../reactor/runtime.js';

/** A mail that an app under test would have sent. */
export interface SentMail {
  readonly from: string;
  readonly to: readonly string[];
  readonly cc: readonly string[];
  readonly bcc: readonly string[];
  readonly reply_to: readonly string[];
  readonly subject: string;
  readonly text: string | null;
  readonly html: string | null;
  /** When it was sent, by the app's clock. */
  readonly at: string;
}

/** What takes the place of the outside world for an app under test. */
export interface TestSettings {
  readonly clock: ManualClock;
  readonly runStep: StepRunner;
  /** Takes every mail, so that none is sent. */
  readonly onMail: (mail: SentMail) => void;
  /** The databases of the sources other than `main`. A source that is not listed gets an empty one. */
  readonly sourceUrls: Readonly<Record<string, string>>;
  /** Holds the files, in place of the app's store. */
  readonly filesFolder: string;
  /** Stands in for `ASHLAR_SECRET`. */
  readonly secret: string;
}
