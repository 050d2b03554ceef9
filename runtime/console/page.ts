export const SECURITY_HEADERS = {
  'content-security-policy': [
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "img-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
  ].join('; '),
  'cross-origin-opener-policy': 'same-origin',
  'cross-origin-resource-policy': 'same-origin',
  'referrer-policy': 'same-origin',
  'x-content-type-options': 'nosniff',
};

/**
 * Builds the console's HTML. Its addresses are relative to `folder`, so that it works under a
 * proxy's prefix.
 */
export function pageHtml(folder: string, assets: Iterable<string>): string {
  const links = [...assets]
    .sort()
    .map((path) => `<link rel="${roleOf(path)}" href="${folder}${path}">`);
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>Ashlar console</title>
${links.join('\n')}
<script type="module" src="${folder}main.js"></script>
</head>
<body><noscript>The console needs JavaScript.</noscript></body>
</html>
`;
}

function roleOf(path: string): string {
  if (path.endsWith('.js')) return 'modulepreload';
  return path.endsWith('.css') ? 'stylesheet' : 'icon';
}
