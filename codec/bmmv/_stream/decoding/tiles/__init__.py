"""Regions of a whole stream that lies in a file or a bucket, in memory that does not grow with it."""
