import { loadSqlite } from '#runtime/data/sql/dialects/sqlite/binding.js';

/** The binding that Ashlar uses. Two copies of SQLite in one process would undo each other's locks. */
export const Sqlite = loadSqlite();
