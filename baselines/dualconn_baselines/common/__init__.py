"""What every environment's baselines and reports are built on."""
