"""The entropy coder: embedded zerotrees, one arithmetic stream for each lane."""
