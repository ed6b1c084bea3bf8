# yaml-language-server: $schema=../schema/mission.schema.json
# A night's coding: plan, write each module in a worktree of its own, check it all, and sum up.
# Run it in a git repository that has a commit. Your checkout stays as it is; the work goes to a branch.
name: coding
parameters:
  - { name: pr, type: boolean, default: false, description: Push the branch and open a pull request }
settings:
  workspace: worktree
  shell: bash
  # sandbox: true # tasks write only their own folder, and have no network and no credentials
  maxFixAttempts: 5 # how often an agent is given its failed checks to fix

team:
  - name: coder
    command: node -e "$SCRIPTED_AGENT" # for a real agent, make this line "preset: claude-code" or "preset: codex"

tasks:
  - title: Plan
    run: |
      mkdir -p demo
      check() { printf "import assert from 'node:assert';\nimport { $1 } from './$1.mjs';\nassert.equal($2, $3);\n" > "demo/$1.test.mjs"; }
      check add 'add(2, 3)' 5
      check mul 'mul(2, 3)' 6
      check slug "slug('Good Morning')" "'good-morning'"
      echo 'modules=["add", "mul", "slug"]' >> "$UNKNOT_OUTPUT"
    outputs:
      modules: { type: array, items: { type: string } }

  - title: Implement
    forEach: '{{ tasks.Plan.outputs.modules }}'
    description: Write demo/{{ item }}.mjs, so that demo/{{ item }}.test.mjs passes.
    expectations:
      - { type: test, command: 'node --test demo/{{ item }}.test.mjs' }
    maxRetries: 2
    maxDuration: 20m

  - title: Fix
    requires: [Implement]
    description: Run all the tests in demo/, and fix what fails.
    expectations:
      - { type: test, command: node --test demo/*.test.mjs }

  - title: Summary
    dependsOn: [Fix]
    always: true # also after a failure or a cancel
    run: git log --oneline -n 10

  - title: Pull request
    requires: [Fix]
    if: params.pr
    sideEffects: true
    sandbox: false # it needs your credentials
    run: |
      body=$(unknot report --markdown) # if this fails, nothing is pushed or opened
      git push origin "$UNKNOT_BRANCH"
      gh pr create --title "$UNKNOT_MISSION_ID" --body-file - --head "$UNKNOT_BRANCH" <<< "$body"

variables:
  # Stands in for an agent, so that this runs with no key. It gets "slug" wrong until it is shown the failed check.
  SCRIPTED_AGENT: |
    const name = process.env.UNKNOT_ITEM;
    const isFix = fs.readFileSync(0, 'utf8').includes('did not pass');
    const slug = isFix ? "(text) => text.toLowerCase().replaceAll(' ', '-')" : '(text) => text';
    const code = { add: '(a, b) => a + b', mul: '(a, b) => a * b', slug }[name];
    if (code) fs.writeFileSync(`demo/${name}.mjs`, `export const ${name} = ${code};\n`);
    console.log(code ? `Wrote ${name}.` : 'Nothing to fix.');
