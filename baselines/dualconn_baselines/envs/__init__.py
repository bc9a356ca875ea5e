"""One folder for each environment: its baselines, report and suites."""
