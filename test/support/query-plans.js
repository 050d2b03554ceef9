/** Brings the statistics up to date, as a server does by itself a while after a large write. */
export async function analyze(database, url) {
  if (database.name === 'postgres') await database.query(url, 'vacuum analyze');
  if (database.name !== 'mariadb') return;
  const tables = (await database.query(url, 'show tables')).map((row) => Object.values(row)[0]);
  await database.query(url, `analyze table ${tables}`);
}
