// Compiles the package into dist/. Types are checked by `npm run typecheck`, which keeps an install quick.
import { execFileSync } from 'node:child_process';
import { chmodSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import { bundleWorkflowCode, DefaultLogger } from '@temporalio/worker';

const require = createRequire(import.meta.url);

rmSync('dist', { recursive: true, force: true });
// This turns `import()` into `require`, so that no command waits for Node's second module loader to start.
const commonJs = ['--module', 'commonjs', '--moduleResolution', 'bundler'];
execFileSync(process.execPath, [require.resolve('typescript/bin/tsc'), '--noCheck', ...commonJs], { stdio: 'inherit' });
chmodSync('dist/src/cli/main.js', 0o755);

// Bundling takes seconds, so it happens here and not each time a worker starts.
const { code } = await bundleWorkflowCode({
  workflowsPath: resolve('workflows/index.ts'),
  workflowInterceptorModules: [resolve('workflows/compat/early-events.ts')],
  failureConverterPath: resolve('workflows/failures/bundled.ts'),
  // Every worker parses the source map as it starts, so it has only lines: no columns, and no text of the sources.
  webpackConfigHook: (config) => ({ ...config, devtool: 'inline-nosources-cheap-module-source-map' }),
  logger: new DefaultLogger('WARN'),
});
writeFileSync('dist/workflow-bundle.js', code);

await import('./build-dashboard.mjs');
