// Which test files each tier runs. `main` is whatever is not in test/e2e, so no file can be outside a tier.
const { readdirSync, readFileSync } = require('node:fs');
const { join, sep } = require('node:path');

const ROOT = join(__dirname, '..');
const isIn = (folder, file) => file.startsWith(join(ROOT, folder) + sep);

const TIERS = {
  unit: (file) => isIn('unit', file),
  main: (file) => !isIn('e2e', file),
  e2e: (file) => isIn('e2e', file) || readFileSync(file, 'utf8').includes('seedCount('),
};

/** Absolute paths. With no tier, every test file. */
exports.filesOfTier = (tier) => {
  if (tier && !TIERS[tier]) throw new Error(`TEST_TIER is "${tier}". Use one of: ${Object.keys(TIERS).join(', ')}.`);
  const names = readdirSync(ROOT, { recursive: true }).filter((name) => /\.test\.[cm]?[jt]sx?$/.test(name));
  return names.map((name) => join(ROOT, name)).filter((file) => !tier || TIERS[tier](file));
};
