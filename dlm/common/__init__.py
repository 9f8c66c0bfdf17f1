"""Pieces that every layer uses: errors, validated records, array types, safe writes."""
