"""The baselines for outdated CSI."""
