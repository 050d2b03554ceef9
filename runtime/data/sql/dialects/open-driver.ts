import { join, resolve } from 'node:path';
import type { DatabaseDriver, DriverSettings } from '../connections/driver.js';
import { badUrl, parseServerUrl } from './server-url.js';

/** Opens the database that the URL names, and loads only its driver. */
export async function openDriver(
  url: string | undefined,
  directory: string,
  settings: DriverSettings,
): Promise<DatabaseDriver> {
  if (url === undefined) return openFile(join(directory, '.ashlar', 'app.db'), settings);
  if (url === 'memory' || url === 'sqlite::memory:') {
    return (await import('./sqlite/driver.js')).openTemporary(settings);
  }
  if (/^sqlite:/i.test(url)) return openFile(url.replace(/^sqlite:(\/\/)?/i, ''), settings);
  if (/^postgres(ql)?:\/\//i.test(url)) {
    const { openPostgres, URL_RULES } = await import('./postgres/driver.js');
    return openPostgres(parseServerUrl(url, URL_RULES), settings);
  }
  if (/^(mysql|mariadb):\/\//i.test(url)) {
    const { openMysql, URL_RULES } = await import('./mysql/driver.js');
    return openMysql(parseServerUrl(url, URL_RULES), settings);
  }
  throw badUrl('names no kind of database', 'use sqlite:PATH, memory, mysql://… or postgres://…');
}

async function openFile(path: string, settings: DriverSettings): Promise<DatabaseDriver> {
  if (path === '') throw badUrl('has no path', 'write it as sqlite:data/app.db');
  const file = resolve(path);
  return { ...(await (await import('./sqlite/driver.js')).openSqlite(file, settings)), file };
}
