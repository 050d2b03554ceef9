// Exactly once by hand: a row for the run, a transaction for each step, and a final update.
import { randomUUID } from 'node:crypto';
import pg from 'pg';

function prepared(name, text) {
  return (db, ...values) => db.query({ name, text, values });
}

const insertEffect = prepared('effect', 'insert into effect values ($1, $2, $3)');
const insertJournal = prepared('journal', 'insert into journal values ($1, $2, $3)');
const startRun = prepared('start', "insert into run values ($1, 'running')");
const finishRun = prepared('finish', "update run set status = 'done' where id = $1");

export async function open({ url, steps, inFlight, body }) {
  const pool = new pg.Pool({ connectionString: url, max: inFlight });
  await pool.query(`
    create table run (id text primary key, status text not null);
    create table journal (run_id text, step int, output text, primary key (run_id, step))`);

  async function commitStep(id, step) {
    const client = await pool.connect();
    try {
      await client.query('begin');
      await insertEffect(client, id, step, body);
      await insertJournal(client, id, step, 'null');
      await client.query('commit');
    } finally {
      client.release(); // No rollback: any error ends the process.
    }
  }

  async function run() {
    const id = randomUUID();
    await startRun(pool, id);
    for (let step = 1; step <= steps; step++) await commitStep(id, step);
    await finishRun(pool, id);
  }
  return { run, close: () => pool.end() };
}
