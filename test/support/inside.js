import { createApp } from '#runtime/app/api/create-app.js';
import { diagram } from '#runtime/generate/diagram/diagram.js';
import { createServer } from '#runtime/http/server.js';
import { openApp } from '#runtime/open-app.js';
import { importFolder } from '#runtime/transfer/import.js';
import { onCleanup } from './cleanup.js';
import { SECRET } from './http.js';

/** An app on a new database, with what has no public door but a process: imports, and statements. */
export async function openInside(database, folder, given) {
  const url = given ?? (await database.create());
  const runtime = await openApp(folder, { database: url, logLevel: 'silent' });
  const { authenticate } = await runtime.publicApp();
  const serve = async () => createServer(runtime, { secret: SECRET });
  const app = createApp(runtime, serve, diagram, authenticate);
  onCleanup(() => app.close());
  return {
    app,
    url,
    db: runtime.db,
    importFrom: (files, options) =>
      runtime.withScope({ actor: null, system: true }, (scope) =>
        importFolder(scope, files, options),
      ),
    async statementsOf(work) {
      const statements = [];
      const stop = runtime.db.onStatement((text) => statements.push(text));
      await work().finally(stop);
      return statements;
    },
  };
}
