// Bundles the dashboard with its libraries, so that the page loads nothing from elsewhere.
import { build } from 'esbuild';

await build({
  entryPoints: ['main.tsx', 'layout-worker.ts', 'style.css', 'index.html', 'icon.svg'].map(
    (name) => `src/dashboard/${name}`,
  ),
  outdir: 'dist/dashboard',
  bundle: true,
  minify: true,
  loader: { '.html': 'copy', '.svg': 'copy' },
  target: ['chrome123', 'firefox121', 'safari17.5'],
  logLevel: 'warning',
});
