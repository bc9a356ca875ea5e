#!/bin/sh
# Trains every learner, and makes the tables of docs/results.md in results/table.
set -eu

run() {
  folder=runs/table/$1
  shift
  if [ -d "$folder" ]; then
    dualconn train --resume "$folder"
  else
    dualconn train "$@" --out "$folder"
  fi
}

run ppo-shared --algo ppo --network shared --seeds 0,1,2
run ppo-mlp --algo ppo --network mlp --seeds 0,1,2
run sac --algo sac
run td3 --algo td3
run ippo --algo ippo --seeds 0,1,2

score() {
  folder=results/table/$1
  shift
  [ -f "$folder/results.json" ] || dualconn benchmark "$@" --out "$folder"
}

baselines="optimal slsqp greedy cen dis fixed full zero random pretrained untrained"
shared="ppo-shared=runs/table/ppo-shared sac=runs/table/sac td3=runs/table/td3 ippo=runs/table/ippo"

# One worker, so that nothing else disturbs the times for a decision.
score default $baselines $shared ppo-mlp=runs/table/ppo-mlp random+repair \
  ppo-shared+repair=runs/table/ppo-shared+repair --episodes 200 --workers 1
score suites $baselines $shared --suite all
