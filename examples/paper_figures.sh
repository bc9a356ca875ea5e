#!/bin/sh
# Makes a typical paper's figures on the scenario "3gpp", in the new folder paper/.
# It takes about 12 minutes on one core.
# Run it from the project's folder: sh examples/paper_figures.sh
set -e

# Three training seeds, and their learning curve with its band
dualconn train --algo ppo --network shared --scenario 3gpp --seeds 0,1,2 --steps 400000 --out paper/ppo

# The table, and the per-user CDFs
dualconn benchmark optimal greedy PPO=paper/ppo constant --scenario 3gpp --out paper/table

# Cost and outage against the load, against the users, and against the CSI delay
dualconn benchmark optimal greedy PPO=paper/ppo constant --scenario 3gpp \
    --vary load=24e6,36e6,48e6,60e6,72e6 --out paper/load
dualconn benchmark optimal greedy PPO=paper/ppo constant --scenario examples/paper_users.toml \
    --vary n_users=4,8,12,16 --out paper/users
dualconn benchmark optimal greedy PPO=paper/ppo constant tuned:margin --scenario 3gpp \
    --vary csi_delay=0,1,2,4 --out paper/delay
