import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import type { Model } from '../../model/model.js';
import { appSchema } from './app-schema.js';

/** The compiler is slow to load and to run, so it gets a thread, and `dev` goes on serving. */
export async function declarationsText(model: Model): Promise<string> {
  const workerData = JSON.stringify(appSchema(model));
  const thread = new Worker(new URL('./compiler-thread.js', import.meta.url), { workerData });
  const [text] = (await once(thread, 'message')) as [string];
  return text;
}
