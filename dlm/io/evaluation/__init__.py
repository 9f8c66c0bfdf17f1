"""From an assessment file to an experiment on its stock, and that experiment's evaluation."""
