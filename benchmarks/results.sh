#!/bin/sh
# Trains every learner, and makes the docs' tables and pictures in results/table.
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

score() {
  folder=results/table/$1
  shift
  [ -f "$folder/results.json" ] || dualconn benchmark "$@" --out "$folder"
}

# Each run as a row with its folder's name.
rows() {
  for name in "$@"; do echo "$name=runs/table/$name"; done
}

queue="--env DualConnQueue-v0"
stale="--env DualConnStale-v0"
multi="--env DualConnMultiAP-v0"

run group --algo group --seeds 0,1,2
run group-broad --algo group --scenario broad --horizon 20 --steps 7000000 \
  --tune 'users=[4,8,8,8,16,64]' --tune width=96 --tune depth=4 --tune short_weight=6
run ppo-shared --algo ppo --network shared
run ppo-mlp --algo ppo --network mlp
run sac --algo sac
run td3 --algo td3
run ippo --algo ippo
run queue-ppo-prices $queue --action prices
run stale-ppo $stale
run ppo-association $multi --action association
run ppo-joint $multi

anywhere="greedy full pretrained untrained pretrained-v1 $(rows group group-broad ppo-shared)"
score default $anywhere optimal slsqp cen dis constant fixed zero random random+repair \
  $(rows sac td3 ippo ppo-mlp) --episodes 200
score suites $anywhere --suite all --episodes 100

planners="hindsight index drift_plus_penalty constant at_once pretrained-queue untrained-queue"
score queues $queue $planners mpc random $(rows queue-ppo-prices)
score queue-suites $queue $planners mpc --episodes 20 \
  --suite heavy --suite narrow --suite users-16

score stale $stale optimal sampled margin exact constant full pretrained pretrained-stale untrained-stale \
  $(rows stale-ppo) --episodes 200
python "$(dirname "$0")/report_age.py" results/table/report_age.png

handovers="hindsight mpc load_aware hysteresis strongest stay pretrained-multi-ap untrained-multi-ap"
score multi-ap $handovers random $(rows ppo-association ppo-joint)
score multi-ap-suites $handovers --episodes 20 \
  --suite multi-ap-heavy --suite multi-ap-indoor --suite multi-ap-large
