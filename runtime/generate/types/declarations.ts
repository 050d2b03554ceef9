import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import type { Model } from '../../model/model.js';
import { appSchema } from './app-schema.js';

/** Many a save, such as that of a policy, changes no type. */
let latest: { readonly schema: string; readonly text: string } | undefined;

/** The compiler is slow to load and to run, so it gets a thread, and `dev` goes on serving. */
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
