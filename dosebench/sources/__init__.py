"""Which source files and libraries some code imports, and digests that tell when they have changed."""
