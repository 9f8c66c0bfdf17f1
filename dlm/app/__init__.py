"""The workbench: assessment files, edited and fitted in a browser. `dlm app` starts it."""
