# yaml-language-server: $schema=../schema/mission.schema.json
# A nightly release that gets stuck twice, and gets out both times. The commands only pretend, so it needs no API key
# and no database. Its files go to out/.
name: first-mission
settings:
  shell: bash
  maxRetries: 1

tasks:
  - title: Build
    run: rm -rf out/first-mission && mkdir -p out/first-mission

  # These two take the same locks in opposite order, and would wait for each other all night. One gives way and runs
  # again. The marker files only make sure that they collide.
  - title: Migrate database
    requires: [Build]
    workDir: out/first-mission
    run: |
      unknot lock acquire staging-db; touch .has-db
      until [ -e .has-server ]; do sleep 0.05; done
      unknot lock acquire staging-server
      echo "Applied 3 migrations" | tee -a results.log

  - title: Run browser tests
    requires: [Build]
    workDir: out/first-mission
    run: |
      unknot lock acquire staging-server; touch .has-server
      until [ -e .has-db ]; do sleep 0.05; done
      unknot lock acquire staging-db
      echo "42 browser tests passed" | tee -a results.log

  # This fails for good, and the release notes depend on it.
  - title: Upload coverage
    requires: [Build]
    run: echo "the coverage service refused the connection" >&2; exit 1

  - title: Write release notes
    requires: [Migrate database, Run browser tests]
    dependsOn: [Upload coverage]
    onDependencyFailure: absorb # go on without it; with this line removed and a model set up, the model decides
    workDir: out/first-mission
    run: |
      { echo "# Nightly release"; sort results.log; echo "Written without: $UNKNOT_ABSORBED"; } > report.md
      echo "Wrote out/first-mission/report.md"
