# yaml-language-server: $schema=../schema/mission.schema.json
# A small pipeline: a server that stays up for a matrix of tests, a deploy under a condition, and clean-up.
# To deploy as well, add: --param deploy=true
name: ci
parameters:
  - { name: deploy, type: boolean, default: false }
settings:
  shell: bash
  maxRetries: 0

tasks:
  - title: Version
    run: |
      mkdir -p .ci-demo
      echo "version=1.2.3" >> "$UNKNOT_OUTPUT"
    outputs: [version]

  - title: Web
    requires: [Version]
    run: |
      #!/usr/bin/env node
      const server = http.createServer((request, response) => response.end(request.url));
      server.listen(0, '127.0.0.1', () => fs.writeFileSync(process.env.UNKNOT_OUTPUT, `port=${server.address().port}`));
    service: { ready: test -s "$UNKNOT_OUTPUT" } # more often: curl -sf http://127.0.0.1:3000/
    outputs: [port]
    maxDuration: 1m # to become ready

  - title: Test
    forEach: { page: [home, cart], language: [en, de] }
    env: { URL: 'http://127.0.0.1:{{ tasks.Web.outputs.port }}/{{ item.language }}/{{ item.page }}' }
    run: |
      #!/usr/bin/env node
      fetch(process.env.URL).then((response) => assert.equal(response.status, 200));

  - title: Deploy
    if: params.deploy
    requires: [Test]
    resources: [staging]
    sideEffects: true
    run: echo Deploying {{ tasks.Version.outputs.version }}

  - title: Clean up
    dependsOn: [Deploy]
    always: true
    run: rm -rf .ci-demo
