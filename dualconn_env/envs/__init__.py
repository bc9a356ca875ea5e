"""One folder for each environment: its settings, rules, step and rendering."""
