import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import type { Model } from '../../model/model.js';
import { appSchema } from './app-schema.js';

/** The last result is cached, because many edits, such as one to a policy, change no type. */
let latest: { readonly schema: string; readonly text: string } | undefined;

/**
 * Generates the TypeScript declarations. The compiler is slow to load and to run, so it runs in a
 * worker thread while `dev` keeps serving.
 */
export async function declarationsText(model: Model, signal?: AbortSignal): Promise<string> {
  const schema = JSON.stringify(appSchema(model));
  if (latest?.schema === schema) return latest.text;
  const script = new URL('./compiler-thread.js', import.meta.url);
  const thread = new Worker(script, { workerData: schema });
  try {
    const [text] = (await once(thread, 'message', { signal })) as [string];
    latest = { schema, text };
    return text;
  } finally {
    await thread.terminate();
  }
}
