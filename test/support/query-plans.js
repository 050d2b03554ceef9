/** Brings the statistics up to date, as a server does by itself a while after a large write. */
export async function analyze(database, url) {
  if (database.name === 'postgres') await database.query(url, 'vacuum analyze');
  if (database.name !== 'mariadb') return;
  const tables = (await database.query(url, 'show tables')).map((row) => Object.values(row)[0]);
  await database.query(url, `analyze table ${tables.map((name) => `\`${name}\``)}`);
}

// Each gives the columns by which indexes are entered, and whether rows are sorted afterwards.
const PLANS = {
  async sqlite(explain) {
    const steps = (await explain('explain query plan')).map((row) => row[3]).join('\n');
    const columns = [...steps.replaceAll('rowid', 'id').matchAll(/(\w+)[<>=]+\?/g)];
    return { seeks: columns.map(([, name]) => name), sorts: steps.includes('FOR ORDER BY') };
  },
  async mariadb(explain) {
    const [[text]] = await explain('explain format=json');
    const seeks = [];
    JSON.parse(text, (key, value) => {
      if (key === 'table') seeks.push(...seeksOnMariadb(value));
      return value;
    });
    return { seeks, sorts: /"filesort"|"using_filesort": true/.test(text) };
  },
  async postgres(explain) {
    const steps = (await explain('explain')).join('\n');
    const conditions = steps.match(/Index Cond: .*/g)?.join() ?? '';
    const columns = [...conditions.matchAll(/(\w+)\)?(?:::\w+)? [<>=]+ /g)];
    return { seeks: columns.map(([, name]) => name), sorts: /Sort Key/.test(steps) };
  },
};

function seeksOnMariadb({ access_type: access, key, used_key_parts: parts = [], ...table }) {
  if (access === 'index') return [];
  if (access !== 'range') return parts;
  // Where a range took the place of a look-up, the parts that are listed are still the look-up's.
  const compared = `${table.index_condition} ${table.attached_condition}`.match(/\w+(?= [<>])/g);
  return [...parts, ...(compared ?? []).filter((column) => key.includes(`_${column}_`))];
}

/** How the database would run each statement by which the work reads. */
export async function plansOf(database, db, work) {
  const query = db.query.bind(db);
  const statements = [];
  db.query = (statement, values) => {
    statements.push({ text: statement.text, values });
    return query(statement, values);
  };
  await work().finally(() => delete db.query);
  const planOf = ({ text, values }) =>
    PLANS[database.name]((prefix) => query({ text: `${prefix} ${text}` }, values));
  return Promise.all(statements.map(planOf));
}
