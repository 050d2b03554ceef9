// Serves the app in a folder, and reloads it, migrating, when its parent says so.
import { loadApp } from 'ashlar';

const [folder, database] = process.argv.slice(2);
const app = await loadApp(folder, { database, migrate: true, logLevel: 'error' });

process.on('message', async () => {
  await app.reload();
  process.send({ megabytes: process.resourceUsage().maxRSS / 1024 });
});
process.on('disconnect', () => app.close());
process.send({ url: (await app.listen({ port: 0, host: '127.0.0.1' })).url });
