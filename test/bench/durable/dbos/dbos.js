// DBOS with its transactional steps: each insert commits together with a completion row.
// DBOS 5 has no admin server, and connects out only given a Conductor key, OTLP or DBOS__CLOUD.
export async function open({ url, steps, inFlight, body }) {
  delete process.env.DBOS__CLOUD;
  const { DBOS } = await import('@dbos-inc/dbos-sdk');
  const { KnexDataSource } = await import('@dbos-inc/knex-datasource');
  DBOS.setConfig({
    name: 'peer-durable',
    systemDatabaseUrl: url,
    systemDatabasePoolSize: inFlight + 4, // The default of 10 would make runs queue.
    enableOTLP: false,
    tracingEnabled: false,
    logLevel: 'error',
  });
  const source = new KnexDataSource('app', {
    client: 'pg',
    connection: url,
    pool: { min: 0, max: inFlight },
  });
  const insert = source.registerTransaction(
    async (id, step) => {
      await source.client.raw('insert into effect values (?, ?, ?)', [id, step, body]);
    },
    { name: 'insert' },
  );
  const eachStep = async () => {
    for (let step = 1; step <= steps; step++) await insert(DBOS.workflowID, step);
  };
  const run = DBOS.registerWorkflow(eachStep, { name: 'five' });
  await DBOS.launch();
  return { run, close: () => DBOS.shutdown() };
}
