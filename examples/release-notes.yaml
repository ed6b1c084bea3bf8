# yaml-language-server: $schema=../schema/mission.schema.json
# Two Claude agents turn a git log into release notes. Needs ANTHROPIC_API_KEY; run it in a git repository.
name: release-notes
settings:
  shell: bash
  maxRetries: 1
  budget: { maxCostUsd: 2 }

team:
  - name: writer
    role: Technical writer
    allowedTools: [read, write, edit, glob, grep, ls]
  - name: editor
    role: Editor who checks every claim against the source
    allowedTools: [read, edit, glob, grep, ls]

tasks:
  - title: Read the log
    run: git log --no-merges --format='%h %s' -n 30

  # This fails, and the orchestrator model decides whether the notes can do without it.
  - title: Count downloads
    run: echo "the statistics service is not set up" >&2; exit 1
    maxRetries: 0

  - title: Draft
    assignTo: writer
    requires: [Read the log]
    dependsOn: [Count downloads]
    description: Write out/RELEASE.md, release notes for users, from the log. Mention the downloads if they are known.
    expectations:
      - { type: file_exists, paths: [out/RELEASE.md], confidence: firm }

  - title: Edit
    assignTo: editor
    requires: [Read the log, Draft]
    description: Shorten out/RELEASE.md, and remove any claim that the log does not support.
    expectations:
      - { type: llm_review, criteria: The notes are short and clear and match the log., threshold: 3.5 }
