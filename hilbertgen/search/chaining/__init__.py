"""The search for a chain: from a request to its scheme, its filters and its stages."""
