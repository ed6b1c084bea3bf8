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

node_modules/.bin/unknot init --skill
for template in ci coding; do
  (
    mkdir "$template" && cd "$template"
    git init -q && git -c user.name=Test -c user.email=test@localhost commit -q --allow-empty -m Start
    export XDG_STATE_HOME=$(mktemp -d)
    trap 'rm -rf "$XDG_STATE_HOME"' EXIT
    ../node_modules/.bin/unknot init --template "$template"
    ../node_modules/.bin/unknot run mission.yaml
  )
done

node -e 'assert.equal(typeof require("unknot").connect, "function")'
node --input-type=module -e 'import { connect, InputError } from "unknot"; if (!connect || !InputError) process.exit(1)'

node_modules/.bin/unknot up --no-worker --port 0 2> up.log &
until grep -q 'API ready' up.log; do kill -0 $!; sleep 0.2; done
cp -r node_modules/unknot/examples/own-worker .
(cd own-worker && UNKNOT_HOME=state TEMPORAL_ADDRESS=$(sed -n 's/^Temporal: \([^,]*\).*/\1/p' ../up.log) node main.mjs) | tee own.log
grep -qF '5000 bytes; done without ["Metrics"]' own.log
grep -qF 'The second release: CancelledFailure' own.log

cat > user.mts <<'TS'
import { connect, type MissionReport } from 'unknot';
import { UnknotPlugin } from 'unknot/worker';
import { executeMission } from 'unknot/workflow';

export const plugin = new UnknotPlugin();
// @ts-expect-error A task needs a title.
export const child = () => executeMission({ tasks: [{ run: 'true' }] });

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
