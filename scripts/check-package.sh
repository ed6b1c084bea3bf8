#!/usr/bin/env bash
# Installs the package outside the checkout and uses it as a newcomer would.
# It packs the present build; with --git it installs the last commit from a git URL instead.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
folder=$(mktemp -d)
trap 'cd "$folder"; node_modules/.bin/unknot down >/dev/null 2>&1 || true; rm -rf "$folder"' EXIT
unset $(compgen -e | grep -E '^(ANTHROPIC|CLAUDE|TEMPORAL)_|^UNKNOT_HOME$')
export ANTHROPIC_BASE_URL=http://127.0.0.1:9 TEMPORAL_CONFIG_FILE=/dev/null

if [ "${1:-}" = --git ]; then
  source="git+file://$checkout#$(git -C "$checkout" rev-parse HEAD)"
else
  source="$folder/$(cd "$checkout" && npm pack --ignore-scripts --silent --pack-destination "$folder" | tail -n 1)"
fi
cd "$folder"
echo '{ "private": true }' > package.json
npm install --prefer-offline --no-audit --no-fund --loglevel=error "$source"

node_modules/.bin/unknot init
node_modules/.bin/unknot run mission.yaml
node_modules/.bin/unknot run node_modules/unknot/examples/first-mission.yaml
test -s out/first-mission/report.md
test -s node_modules/unknot/dist/dashboard/index.html

node -e 'assert.equal(typeof require("unknot").connect, "function")'
node --input-type=module -e 'import { connect, InputError } from "unknot"; if (!connect || !InputError) process.exit(1)'

cat > user.mts <<'TS'
import { connect, type MissionReport } from 'unknot';

export async function main(): Promise<MissionReport> {
  const mission = await (await connect()).start({ tasks: [{ title: 'A', run: 'true' }] });
  mission.on('deadlock:resolved', ({ taskId }) => taskId.toUpperCase());
  // @ts-expect-error This event has no such field.
  mission.on('deadlock:resolved', ({ colour }) => colour);
  return mission.result();
}
TS
cp user.mts user.cts
"$checkout/node_modules/.bin/tsc" --noEmit --strict --skipLibCheck --module node20 --types node user.mts user.cts
echo "The package installs, runs a mission, and loads with import and require, with types."
