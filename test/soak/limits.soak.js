import { outliveKill } from '../reactor/limited-workers.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { hasRedis, REDIS_URL } from '../support/redis.js';

describeOnEachDatabase('a concurrency limit on three workers', (database) => {
  describe('through the database', () => outliveKill(database, 100));
  if (hasRedis) describe('through Redis', () => outliveKill(database, 100, REDIS_URL));
});
