"""Helpers and plain, slow implementations that the tests compare against."""
