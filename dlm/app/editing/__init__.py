"""The assessment file as a form."""
