"""The exact method for one slot, with admission control and the repair of infeasible actions."""
