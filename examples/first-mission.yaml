# yaml-language-server: $schema=../schema/mission.schema.json
# Gets stuck twice, and gets out both times. Needs no API key. Its files go to out/.
name: first-mission
settings:
  shell: bash
  maxRetries: 1

tasks:
  - title: Prepare
    run: rm -rf out/first-mission && mkdir -p out/first-mission

  # A dependency deadlock: this fails for good, and the report absorbs the failure.
  - title: Fetch metrics
    requires: [Prepare]
    run: echo "the metrics service refused the connection" >&2; exit 1

  # A resource deadlock: these two take the same locks in opposite order. One gives way and runs again.
  - title: Update index
    requires: [Prepare]
    workDir: out/first-mission
    run: |
      unknot lock acquire index; touch .has-index
      until [ -e .has-pages ]; do sleep 0.05; done
      unknot lock acquire pages
      echo "index updated" >> site.log

  - title: Update pages
    requires: [Prepare]
    workDir: out/first-mission
    run: |
      unknot lock acquire pages; touch .has-pages
      until [ -e .has-index ]; do sleep 0.05; done
      unknot lock acquire index
      echo "pages updated" >> site.log

  - title: Write report
    requires: [Update index, Update pages]
    dependsOn: [Fetch metrics]
    onDependencyFailure: absorb # remove this line, set ANTHROPIC_API_KEY, and a model decides
    workDir: out/first-mission
    run: |
      { echo "# Report"; cat site.log; echo "Written without: $UNKNOT_ABSORBED"; } > report.md
      echo "Wrote out/first-mission/report.md"
