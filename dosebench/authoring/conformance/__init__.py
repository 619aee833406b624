"""The conformance kit: checks that a plugin keeps the contract of its kind."""
