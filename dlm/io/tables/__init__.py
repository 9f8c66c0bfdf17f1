"""The one tolerant reader of tables: from bytes to cells, to columns, to catch and indices."""
