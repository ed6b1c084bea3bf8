# yaml-language-server: $schema=../schema/mission.schema.json
# Five philosophers each pick up the fork on their left, then reach for the one on their right.
# Unknot finds the cycle, and the philosopher with the lowest priority starts over with both forks.
name: dining-philosophers
settings:
  shell: bash

variables:
  DINE: |
    set -e
    unknot lock acquire "fork-$LEFT"
    touch "seated-$LEFT"
    until [ "$(ls seated-* | wc -l)" -eq 5 ]; do sleep 0.05; done
    unknot lock acquire "fork-$RIGHT"
    echo "$UNKNOT_TASK_ID ate on attempt $UNKNOT_ATTEMPT" | tee -a meals.txt

tasks:
  - title: Lay the table
    run: rm -rf out/dinner && mkdir -p out/dinner

  - &philosopher
    title: Philosopher 1
    requires: [Lay the table]
    workDir: out/dinner
    run: sh -c "$DINE"
    env: { LEFT: '1', RIGHT: '2' }
  - { <<: *philosopher, title: Philosopher 2, env: { LEFT: '2', RIGHT: '3' } }
  - { <<: *philosopher, title: Philosopher 3, env: { LEFT: '3', RIGHT: '4' }, priority: 0 }
  - { <<: *philosopher, title: Philosopher 4, env: { LEFT: '4', RIGHT: '5' } }
  - { <<: *philosopher, title: Philosopher 5, env: { LEFT: '5', RIGHT: '1' } }
