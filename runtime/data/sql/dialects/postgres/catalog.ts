import type { SqlExecutor } from '../../executor.js';
import { byConstraint, onDeleteOf, selectTexts } from '../../existing/catalog-rows.js';
import type { Catalog } from '../../existing/found-table.js';
import { postgresColumnType, type PostgresType } from './column-types.js';

/** The tables and views of the schema. A partition is reached through its parent. */
const RELATIONS = `(select oid, relname, relkind from pg_class
  where relnamespace = (select oid from pg_namespace where nspname = current_schema())
    and relkind in ('r', 'p', 'v', 'm', 'f') and not relispartition)`;

const COLLATION_NAME = `(select format('%s.%I', collnamespace::regnamespace, collname)
  from pg_collation where oid = a.attcollation)`;

/** Reads the tables of the connection's schema from PostgreSQL's catalog. */
export async function readPostgresCatalog(db: SqlExecutor): Promise<Catalog> {
  const tables = await selectTexts(
    db,
    ['name', 'kind', 'comment'],
    `select relname, relkind, obj_description(oid, 'pg_class') from ${RELATIONS} c`,
  );
  const columns = await readColumns(db);
  const caseless = new Set(
    columns.filter((it) => it.ignoresCase).map(({ table, name }) => `${table}\0${name}`),
  );
  return {
    tables: tables.map(({ name, kind, comment }) => ({
      name,
      view: kind === 'v' || kind === 'm',
      comment: comment || undefined,
    })),
    columns,
    indexes: await readIndexes(db, caseless),
    foreignKeys: await readForeignKeys(db),
  };
}

async function readColumns(db: SqlExecutor) {
  const typeOf = await readTypes(db);
  const rows = await selectTexts(
    db,
    [
      'table',
      'kind',
      'name',
      'oid',
      'modifier',
      'dimensions',
      'dbType',
      'notNull',
      'preset',
      'identity',
      'generated',
      'collation',
      'deterministic',
      'comment',
    ],
    `select c.relname, c.relkind, a.attname, a.atttypid, a.atttypmod, a.attndims,
       format_type(a.atttypid, a.atttypmod), a.attnotnull, pg_get_expr(d.adbin, d.adrelid),
       a.attidentity, a.attgenerated, ${COLLATION_NAME},
       (select collisdeterministic from pg_collation where oid = a.attcollation),
       col_description(c.oid, a.attnum)
     from ${RELATIONS} c
     join pg_attribute a on a.attrelid = c.oid and a.attnum > 0 and not a.attisdropped
     left join pg_attrdef d on d.adrelid = c.oid and d.adnum = a.attnum
     order by c.oid, a.attnum`,
  );
  return rows.map((row) => {
    const type = typeOf(row.oid, Number(row.modifier));
    const isDeterministic = row.deterministic !== 'f';
    const isInView = row.kind === 'v' || row.kind === 'm';
    const found = postgresColumnType(db.dialect, {
      ...type,
      collation: row.collation,
      isDeterministic,
      isInView,
    });
    return {
      ...found,
      ...(Number(row.dimensions) > 1 && { type: undefined, reason: 'it has several dimensions' }),
      table: row.table,
      name: row.name,
      dbType: row.dbType,
      nullable: row.notNull !== 't' && !type.notNull,
      hasDefault: row.preset !== '' || type.hasDefault,
      counter: row.identity !== '' || row.preset.startsWith('nextval('),
      computed: row.generated !== '',
      comment: row.comment || undefined,
      ignoresCase: type.name === 'citext' || !isDeterministic,
    };
  });
}

type ResolvedType = PostgresType & { readonly notNull: boolean; readonly hasDefault: boolean };

/** Gives the function that describes a type. A domain is followed to the type that it stands on. */
async function readTypes(
  db: SqlExecutor,
): Promise<(oid: string, modifier: number) => ResolvedType> {
  const rows = await selectTexts(
    db,
    [
      'oid',
      'name',
      'sqlName',
      'kind',
      'base',
      'modifier',
      'item',
      'notNull',
      'hasDefault',
      'labels',
    ],
    `select t.oid, typname, format('%s.%I', typnamespace::regnamespace, typname), typtype, typbasetype,
       typtypmod, case when typcategory = 'A' and typelem <> 0 then typelem end, typnotnull, typdefault is not null,
       case when typtype = 'e' then
         (select json_agg(enumlabel order by enumsortorder) from pg_enum where enumtypid = t.oid) end
     from pg_type t where typtype <> 'c'`,
  );
  const types = new Map(rows.map((row) => [row.oid, row]));
  return function resolve(oid, modifier): ResolvedType {
    const row = types.get(oid);
    const plain = { modifier, notNull: false, hasDefault: false };
    if (row === undefined) return { ...plain, name: 'record', sqlName: 'record', kind: 'c' };
    if (row.kind === 'd') {
      const base = resolve(row.base, Number(row.modifier));
      const [notNull, hasDefault] = [row.notNull === 't', row.hasDefault === 't'];
      return {
        ...base,
        isDomain: true,
        notNull: notNull || base.notNull,
        hasDefault: hasDefault || base.hasDefault,
      };
    }
    return {
      ...plain,
      name: row.name,
      sqlName: row.sqlName,
      kind: row.kind,
      labels: row.labels ? (JSON.parse(row.labels) as string[]) : [],
      item: row.item ? resolve(row.item, modifier) : undefined,
    };
  };
}

async function readIndexes(
  db: SqlExecutor,
  caseless: ReadonlySet<string>,
): Promise<Catalog['indexes']> {
  const rows = await selectTexts(
    db,
    ['table', 'name', 'isPrimary', 'isUnique', 'column'],
    `select c.relname, x.relname, i.indisprimary, i.indisunique and i.indpred is null, a.attname
     from ${RELATIONS} c
     join pg_index i on i.indrelid = c.oid and i.indisvalid
     join pg_class x on x.oid = i.indexrelid
     join pg_am m on m.oid = x.relam and m.amname = 'btree'
     cross join unnest(i.indkey) with ordinality k(number, place)
     left join pg_attribute a on a.attrelid = c.oid and a.attnum = k.number
     where k.place <= i.indnkeyatts
     order by x.relname, k.place`,
  );
  return byConstraint(rows).map((parts) => {
    const [{ table, name, isPrimary, isUnique }] = parts;
    return {
      table,
      name,
      columns: parts.map(({ column }) => column || null),
      kind: isPrimary === 't' ? 'primary' : isUnique === 't' ? 'unique' : 'plain',
      ignoreCase: parts.some(({ column }) => caseless.has(`${table}\0${column}`)),
    };
  });
}

async function readForeignKeys(db: SqlExecutor): Promise<Catalog['foreignKeys']> {
  const rows = await selectTexts(
    db,
    ['table', 'name', 'target', 'rule', 'column', 'reference'],
    `select c.relname, f.conname, p.relname,
       case f.confdeltype when 'c' then 'CASCADE' when 'n' then 'SET NULL' end, a.attname, b.attname
     from pg_constraint f
     join ${RELATIONS} c on c.oid = f.conrelid
     join ${RELATIONS} p on p.oid = f.confrelid
     cross join unnest(f.conkey, f.confkey) with ordinality k(own, other, place)
     join pg_attribute a on a.attrelid = c.oid and a.attnum = k.own
     join pg_attribute b on b.attrelid = p.oid and b.attnum = k.other
     where f.contype = 'f'
     order by f.conname, k.place`,
  );
  return byConstraint(rows).map((parts) => ({
    source: parts[0].table,
    name: parts[0].name,
    table: parts[0].target,
    columns: parts.map(({ column }) => column),
    references: parts.map(({ reference }) => reference),
    onDelete: onDeleteOf(parts[0].rule),
  }));
}
