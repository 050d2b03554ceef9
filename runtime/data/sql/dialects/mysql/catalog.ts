import type { SqlExecutor } from '../../executor.js';
import { byConstraint, onDeleteOf, selectTexts } from '../../existing/catalog-rows.js';
import type { Catalog } from '../../existing/found-table.js';
import { mysqlColumnType } from './column-types.js';
import type { MysqlServerInfo } from './server.js';

/** Reads the tables of the connection's database from `information_schema`. */
export async function readMysqlCatalog(db: SqlExecutor, server: MysqlServerInfo): Promise<Catalog> {
  const tables = await selectTexts(
    db,
    ['name', 'kind', 'comment', 'engine', 'transactions'],
    `select t.table_name, t.table_type, t.table_comment, t.engine, e.transactions
     from information_schema.tables t left join information_schema.engines e on e.engine = t.engine
     where t.table_schema = database() and t.table_type <> 'SEQUENCE'`,
  );
  const columns = await readColumns(db, server);
  const caseless = new Set(
    columns.filter((it) => it.ignoresCase).map(({ table, name }) => `${table}\0${name}`),
  );
  return {
    tables: tables.map(({ name, kind, comment, engine, transactions }) => ({
      name,
      view: kind === 'VIEW',
      comment: (kind !== 'VIEW' && comment) || undefined,
      readOnlyReason:
        transactions === 'NO'
          ? `has the engine ${engine}, which cannot roll a write back`
          : undefined,
    })),
    columns,
    indexes: await readIndexes(db, caseless),
    foreignKeys: await readForeignKeys(db),
  };
}

async function readColumns(db: SqlExecutor, server: MysqlServerInfo) {
  const jsonChecks = server.mariadb ? await readChecks(db) : new Set();
  const rows = await selectTexts(
    db,
    [
      'table',
      'name',
      'dataType',
      'dbType',
      'length',
      'precision',
      'scale',
      'places',
      'charset',
      'collation',
      'nullable',
      'hasPreset',
      'preset',
      'extra',
      'comment',
    ],
    `select table_name, column_name, data_type, column_type, character_maximum_length, numeric_precision,
       numeric_scale, datetime_precision, character_set_name, collation_name, is_nullable,
       column_default is not null, column_default, extra, column_comment
     from information_schema.columns where table_schema = database()
     order by ordinal_position`,
  );
  return rows.map((row) => {
    // MariaDB's JSON is a longtext with this check.
    const isJson = jsonChecks.has(`${row.table}\0json_valid(${db.dialect.quote(row.name)})`);
    return {
      ...mysqlColumnType({ ...row, dataType: isJson ? 'json' : row.dataType }, server),
      table: row.table,
      name: row.name,
      dbType: row.dbType,
      nullable: row.nullable === 'YES',
      hasDefault: row.hasPreset === '1' && !(server.mariadb && row.preset === 'NULL'),
      counter:
        row.extra.includes('auto_increment') ||
        (server.mariadb && row.preset.startsWith('nextval(')),
      computed: /(virtual|stored) generated/i.test(row.extra),
      comment: row.comment || undefined,
      ignoresCase: row.collation.endsWith('_ci'),
    };
  });
}

async function readChecks(db: SqlExecutor): Promise<Set<string>> {
  const rows = await selectTexts(
    db,
    ['table', 'clause'],
    'select table_name, check_clause from information_schema.check_constraints where constraint_schema = database()',
  );
  return new Set(rows.map(({ table, clause }) => `${table}\0${clause}`));
}

async function readIndexes(
  db: SqlExecutor,
  caseless: ReadonlySet<string>,
): Promise<Catalog['indexes']> {
  const rows = await selectTexts(
    db,
    ['table', 'name', 'isPlain', 'column'],
    `select table_name, index_name, non_unique, column_name from information_schema.statistics
     where table_schema = database() and index_type not in ('FULLTEXT', 'SPATIAL')
     order by index_name, seq_in_index`,
  );
  return byConstraint(rows).map((parts) => {
    const [{ table, name, isPlain }] = parts;
    return {
      table,
      name,
      columns: parts.map(({ column }) => column || null),
      kind: name === 'PRIMARY' ? 'primary' : isPlain === '0' ? 'unique' : 'plain',
      ignoreCase: parts.some(({ column }) => caseless.has(`${table}\0${column}`)),
    };
  });
}

/** The two tables are read apart, because MariaDB would open every database to join them. */
async function readForeignKeys(db: SqlExecutor): Promise<Catalog['foreignKeys']> {
  const rules = await selectTexts(
    db,
    ['table', 'name', 'rule'],
    `select table_name, constraint_name, delete_rule from information_schema.referential_constraints
     where constraint_schema = database()`,
  );
  const ruleOf = new Map(rules.map(({ table, name, rule }) => [`${table}\0${name}`, rule]));
  const rows = await selectTexts(
    db,
    ['table', 'name', 'target', 'column', 'reference'],
    `select table_name, constraint_name, referenced_table_name, column_name, referenced_column_name
     from information_schema.key_column_usage
     where table_schema = database() and referenced_table_schema = database()
     order by constraint_name, ordinal_position`,
  );
  return byConstraint(rows).map((parts) => {
    const [{ table, name, target }] = parts;
    return {
      source: table,
      name,
      table: target,
      columns: parts.map(({ column }) => column),
      references: parts.map(({ reference }) => reference),
      onDelete: onDeleteOf(ruleOf.get(`${table}\0${name}`) ?? ''),
    };
  });
}
