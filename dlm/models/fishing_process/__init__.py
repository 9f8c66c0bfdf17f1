"""The model of the recommended assessment."""
