import { archive } from './archive/archive.js';
import { CORE_EXTENSIONS } from './core.js';
import { files } from './files/files.js';
import type { BuiltInExtension } from './internal-api.js';
import { live } from './live/live.js';
import { history } from './history/history.js';
import { mail } from './mail/mail.js';
import { membership } from './membership/membership.js';
import { metrics } from './metrics/metrics.js';
import { rateLimits } from './rate-limits/rate-limits.js';
import { rbac } from './rbac/rbac.js';
import { routes } from './routes/routes.js';
import { staticFiles } from './static/static.js';
import { search } from './search/search.js';
import { signIn } from './sign-in/sign-in.js';
import { sequence } from './sequence/sequence.js';
import { stateMachine } from './state-machine/state-machine.js';
import { timestamps } from './timestamps/timestamps.js';
import { tools } from './tools/tools.js';
import { triggers } from './triggers/triggers.js';

/** The extensions that every app starts with. This is the only file that imports the features. */
export const BUILT_IN_EXTENSIONS: readonly BuiltInExtension[] = [
  ...CORE_EXTENSIONS,
  archive,
  stateMachine,
  timestamps,
  rbac,
  metrics,
  routes,
  staticFiles,
  rateLimits,
  live,
  mail,
  sequence,
  history,
  files,
  triggers,
  search,
  tools,
  signIn,
  // This comes after every way of signing in, because it completes the actor that those give.
  membership,
];
