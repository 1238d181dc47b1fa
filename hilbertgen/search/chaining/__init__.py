"""The search for a chain: from a request to its channel, its filters and its stages."""
